# The service, PostgreSQL and a Dask cluster for studies. See docs/deployment.md.
name: freqdiv

x-dask: &dask
  build: .
  restart: unless-stopped
  init: true
  networks: [studies]
  healthcheck: {disable: true}

services:
  service:
    build: .
    restart: unless-stopped
    init: true
    ports: ["127.0.0.1:8000:8000"]
    networks: [default, storage, studies]
    stop_grace_period: 30s
    environment:
      FREQDIV_API_KEYS: ${FREQDIV_API_KEYS:?give tenant:key}
      FREQDIV_DATABASE_URL: postgresql://freqdiv@database/freqdiv
      FREQDIV_SCHEDULER: tcp://scheduler:8786
      PGPASSWORD: ${POSTGRES_PASSWORD:?give a password for the database}
    depends_on:
      database: {condition: service_healthy}

  database:
    image: postgres:17
    restart: unless-stopped
    networks: [storage]
    volumes: ["database:/var/lib/postgresql/data"]
    environment:
      POSTGRES_USER: freqdiv
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?give a password for the database}
    healthcheck:
      # Over TCP, because the server that sets up a new volume listens on a socket only.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, freqdiv]
      interval: 2s
      retries: 30

  scheduler:
    <<: *dask
    command: [dask, scheduler, --host, 0.0.0.0, --port, "8786", --no-dashboard, --dashboard-address, "127.0.0.1:0"]

  worker:
    <<: *dask
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --memory-limit, "0", --no-dashboard]
    environment:
      NUMBA_NUM_THREADS: "1"
    deploy: {replicas: 2}

# Dask runs whatever reaches its ports, so only the service shares a network with it.
networks:
  storage: {internal: true}
  studies: {internal: true}

volumes:
  database:
