# From the top of the checkout: docker build -f deploy/Dockerfile -t cloakroom .

FROM --platform=$BUILDPLATFORM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETOS TARGETARCH
RUN CGO_ENABLED=0 GOOS=$TARGETOS GOARCH=$TARGETARCH go build -trimpath -ldflags '-s -w' -o /out/cloakroom ./cmd/cloakroom \
    && mkdir -p /out/state/cloakroom

# The image is the binary, the public roots and a folder for the file store.
FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/cloakroom /usr/bin/cloakroom
COPY --from=build --chown=65532:65532 /out/state/ /var/lib/
# Every command finds cloakroom.yaml in the working folder.
WORKDIR /etc/cloakroom
USER 65532:65532
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=5s --start-period=10s CMD ["/usr/bin/cloakroom", "healthcheck"]
ENTRYPOINT ["/usr/bin/cloakroom"]
CMD ["serve"]
