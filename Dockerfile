# The builder's C library may be no newer than the server's, and both must be glibc: no Alpine.
ARG GO_IMAGE=golang:1.26-bookworm
ARG REDIS_IMAGE=redis:8.0

# One toolchain builds all three parts, since Go loads no plugin from another.
# This stage also builds your own plugins; see docs/install.md.
FROM ${GO_IMAGE} AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN make install PREFIX=/opt/kvolve
ENV PATH=/opt/kvolve/bin:$PATH

FROM ${REDIS_IMAGE}
COPY --from=build /opt/kvolve /usr/local
COPY scripts/docker-entrypoint.sh /usr/local/bin/kvolve-entrypoint.sh
# The base image's redis user, who owns /data. Kubernetes can verify only a number.
USER 999:999
ENTRYPOINT ["kvolve-entrypoint.sh"]
CMD ["redis-server"]
