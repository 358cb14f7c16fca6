# The benchmark tunes nothing: what is not here is at its default.
public_url: http://{{.Addr}}
providers:
  op:
    issuer: {{.Issuer}}
    client_id: {{.ClientID}}
    client_secret: {{.ClientSecret}}
session:
  store: {{printf "%q" .Store}}
  keys: ["{{.Key}}"]
routes:
  - path: /api/
    upstream: http://{{.Upstream}}
{{- if .Streams}}
  - path: /streams/
    upstream: http://{{.Streams}}
{{- end}}
{{- if .Admin}}
admin: {listen: "{{.Admin}}", token: "{{.Key}}"}
# Every user signs in from the same address.
limits: {logins_per_minute: 1000000}
{{- end}}
