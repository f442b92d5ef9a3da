db:
  url: postgres://localhost/shop
