# The service with PostgreSQL and a Dask cluster. docs/operations.md has the commands.
name: virtumet

x-virtumet: &virtumet
  build: ..
  init: true
  restart: unless-stopped

x-dask: &dask
  <<: *virtumet
  entrypoint: [dask]
  healthcheck:
    disable: true
  # Whoever can reach a Dask port can run code there, so none is published.
  networks: [cluster]

services:
  service:
    <<: *virtumet
    environment:
      VIRTUMET_DATABASE_URL: postgresql://virtumet@postgres/virtumet
      PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
      VIRTUMET_DASK_SCHEDULER: tcp://scheduler:8786
    ports: ["127.0.0.1:8000:8000"]
    networks: [default, cluster]
    depends_on:
      postgres:
        condition: service_healthy

  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: virtumet
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    volumes: ["records:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, virtumet]
      interval: 2s
      retries: 30

  scheduler:
    <<: *dask
    command: [scheduler, --port, "8786", --no-dashboard]

  worker:
    <<: *dask
    command: [worker, "tcp://scheduler:8786", --no-dashboard]
    depends_on: [scheduler]
    deploy:
      replicas: 2

networks:
  cluster:

volumes:
  records:
