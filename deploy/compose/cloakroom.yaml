public_url: http://localhost:8080
listen: 127.0.0.1:${PORT}
trusted_proxies: [127.0.0.1/32]

providers:
  keycloak:
    preset: keycloak
    issuer: http://127.0.0.1:8180/realms/shop
    client_id: shop
    client_secret: ${CLIENT_SECRET}

session:
  store: redis://127.0.0.1:6379
  keys: ["${SESSION_KEY}"]

routes:
  - path: /api/
    upstream: http://127.0.0.1:8081
  - path: /
    static: /srv/app

log:
  access: true
