sources:
  - { type: file, path: application.yaml }
