public_url: ${PUBLIC_URL:-http://localhost:8080}
listen: ${LISTEN:-127.0.0.1:8080}

providers:
  # Register http://localhost:8080/login/oauth2/code/main as the redirect URI.
  main:
    issuer: ${ISSUER}
    client_id: ${CLIENT_ID}
    client_secret: ${CLIENT_SECRET}

routes:
  - path: /
    static: public
