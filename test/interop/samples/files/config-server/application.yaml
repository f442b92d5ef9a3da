channels:
  orders:
    addresses: ["localhost:8080"]
