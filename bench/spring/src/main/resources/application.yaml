# The benchmark gives the bench.* values on the command line. There is no
# actuator, so no metrics or tracing, and the access log is off by default.
server:
  address: 127.0.0.1
  port: ${bench.port}
logging.level.root: warn
spring:
  main.banner-mode: "off"
  data.redis.url: redis://${bench.redis}
  session.timeout: 30m
  security.oauth2.client:
    provider.op.issuer-uri: ${bench.issuer}
    registration.op:
      client-id: ${bench.client-id}
      client-secret: ${bench.client-secret}
      scope: openid,profile,email
  # The reactive server, whose pool of upstream connections has no limit.
  cloud.gateway.server.webflux.routes:
    - id: api
      uri: http://${bench.upstream}
      predicates: ["Path=/api/**"]
      filters: ["TokenRelay=", "RemoveRequestHeader=Cookie"]
