# A persistent Redis with the four roles, and workers. docs/deployment.md says how to start it.
name: isp

x-hardened: &hardened
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

services:
  redis:
    <<: *hardened
    image: redis:7.4
    user: redis
    entrypoint: [sh, /etc/isp/start.sh]
    # Within its container it listens for the workers. The host reaches it on loopback only.
    command: [--bind, 0.0.0.0]
    ports: ["127.0.0.1:${ISP_REDIS_PORT:-6379}:6379"]
    environment:
      ISP_PRODUCER_PASSWORD: ${ISP_PRODUCER_PASSWORD:?run deploy/passwords.sh first}
      ISP_CONSUMER_PASSWORD: ${ISP_CONSUMER_PASSWORD:?run deploy/passwords.sh first}
      ISP_OPERATOR_PASSWORD: ${ISP_OPERATOR_PASSWORD:?run deploy/passwords.sh first}
      ISP_WORKER_PASSWORD: ${ISP_WORKER_PASSWORD:?run deploy/passwords.sh first}
    working_dir: /data
    volumes:
      - ./deploy/redis:/etc/isp:ro
      - data:/data
    healthcheck:
      test: [CMD-SHELL, 'REDISCLI_AUTH="$$ISP_OPERATOR_PASSWORD" redis-cli --user operator ping | grep -q PONG']
      interval: 5s
      timeout: 3s
      start_period: 60s
    stop_grace_period: 30s

  worker:
    <<: *hardened
    build:
      context: .
      dockerfile: deploy/Dockerfile
    init: true
    environment:
      ISP_REDIS_URL: redis://worker:${ISP_WORKER_PASSWORD:?run deploy/passwords.sh first}@redis:6379/0
      ISP_CONCURRENCY: ${ISP_CONCURRENCY:-2}
      ISP_SOLVER_CORES: ${ISP_SOLVER_CORES:-2}
      # A run with the default time limit can finish.
      ISP_STOP_GRACE_S: "605"
      # For a Prometheus on this network; the port is not published.
      ISP_METRICS_HOST: 0.0.0.0
      ISP_METRICS_PORT: "9464"
    depends_on:
      redis:
        condition: service_healthy
    healthcheck:
      test: [CMD, isp, health, --local]
      interval: 15s
      timeout: 10s
      start_period: 30s
    stop_grace_period: 630s

volumes:
  data:
