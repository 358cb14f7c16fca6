# For the Keycloak that deploy/keycloak/run.sh starts.
public_url: http://localhost:8080

providers:
  keycloak:
    preset: keycloak
    issuer: http://127.0.0.1:8180/realms/shop
    client_id: shop
    client_secret: ${CLIENT_SECRET:-for-development-only}

routes:
  - path: /api/
    upstream: http://127.0.0.1:8081
  - path: /
    static: ./dist/browser
