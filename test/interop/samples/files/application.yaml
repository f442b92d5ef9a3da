db:
  url: postgres://localhost/shop
channels:
  orders:
    addresses: ["localhost:8080"]
