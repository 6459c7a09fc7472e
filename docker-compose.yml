# A persistent Redis with its roles, and workers. The profile `failover` is a second, replicated service to use in
# their place. The providers' gateway has a profile for each of the two. docs/deployment.md says how to start each.
name: isp

x-hardened: &hardened
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

x-passwords: &passwords
  ISP_PRODUCER_PASSWORD: ${ISP_PRODUCER_PASSWORD:?run deploy/passwords.sh first}
  ISP_CONSUMER_PASSWORD: ${ISP_CONSUMER_PASSWORD:?run deploy/passwords.sh first}
  ISP_OPERATOR_PASSWORD: ${ISP_OPERATOR_PASSWORD:?run deploy/passwords.sh first}
  ISP_WORKER_PASSWORD: ${ISP_WORKER_PASSWORD:?run deploy/passwords.sh first}
  # Compose fills in every profile's variables, so these cannot be required here. Without one, its role is off.
  ISP_ADMIN_PASSWORD: ${ISP_ADMIN_PASSWORD:-}
  ISP_GATEWAY_PASSWORD: ${ISP_GATEWAY_PASSWORD:-}
  ISP_BACKUP_PASSWORD: ${ISP_BACKUP_PASSWORD:-}
  ISP_REPLICA_PASSWORD: ${ISP_REPLICA_PASSWORD:-}
  ISP_SENTINEL_PASSWORD: ${ISP_SENTINEL_PASSWORD:-}

x-server: &server
  <<: *hardened
  image: redis:7.4
  user: redis
  entrypoint: [sh, /etc/isp/start.sh]
  # Within its container it listens for the workers.
  command: [--bind, 0.0.0.0]
  environment: *passwords
  working_dir: /data
  healthcheck:
    test: [CMD-SHELL, 'REDISCLI_AUTH="$$ISP_OPERATOR_PASSWORD" redis-cli --user operator ping | grep -q PONG']
    interval: 5s
    timeout: 3s
    start_period: 60s
  stop_grace_period: 30s

x-replica: &replica
  <<: *server
  profiles: [failover]
  environment:
    <<: *passwords
    ISP_PRIMARY: ${ISP_SUBNET:-172.30.63}.11 6379

x-sentinel: &sentinel
  <<: *replica
  entrypoint: [sh, /etc/isp/start-sentinel.sh]
  healthcheck:
    test: [CMD-SHELL, 'REDISCLI_AUTH="$$ISP_OPERATOR_PASSWORD" redis-cli -p 26379 --user operator ping | grep -q PONG']
    interval: 5s
    timeout: 3s
    start_period: 30s

x-worker-settings: &worker-settings
  ISP_CONCURRENCY: ${ISP_CONCURRENCY:-2}
  ISP_SOLVER_CORES: ${ISP_SOLVER_CORES:-2}
  # A run with the default time limit can finish.
  ISP_STOP_GRACE_S: "605"
  # For a Prometheus on this network; the port is not published.
  ISP_METRICS_HOST: 0.0.0.0
  ISP_METRICS_PORT: "9464"

x-worker: &worker
  <<: *hardened
  build:
    context: .
    dockerfile: deploy/Dockerfile
  init: true
  healthcheck:
    test: [CMD, isp, health, --local]
    interval: 15s
    timeout: 10s
    start_period: 30s
  stop_grace_period: 630s

x-gateway: &gateway
  <<: *hardened
  build:
    context: .
    dockerfile: deploy/Dockerfile
  init: true
  # Only the host's loopback reaches it, for a proxy there that serves TLS.
  command: [gateway, --host, 0.0.0.0, --behind-proxy]
  ports: ["127.0.0.1:${ISP_GATEWAY_PORT:-8471}:8471"]

services:
  redis:
    <<: *server
    # The host reaches it on loopback only.
    ports: ["127.0.0.1:${ISP_REDIS_PORT:-6379}:6379"]
    volumes: ["./deploy/redis:/etc/isp:ro", "data:/data"]

  worker:
    <<: *worker
    environment:
      <<: *worker-settings
      ISP_REDIS_URL: redis://worker:${ISP_WORKER_PASSWORD:?run deploy/passwords.sh first}@redis:6379/0
    depends_on:
      redis: {condition: service_healthy}

  gateway:
    <<: *gateway
    profiles: [gateway]
    environment:
      ISP_REDIS_URL: redis://gateway:${ISP_GATEWAY_PASSWORD:-}@redis:6379/0
    depends_on:
      redis: {condition: service_healthy}

  # The names say only how they begin. Addresses are fixed, because sentinels remember a server by its address.
  primary:
    <<: *server
    profiles: [failover]
    networks: {failover: {ipv4_address: "${ISP_SUBNET:-172.30.63}.11"}}
    volumes: ["./deploy/redis:/etc/isp:ro", "primary:/data"]

  replica-1:
    <<: *replica
    networks: {failover: {ipv4_address: "${ISP_SUBNET:-172.30.63}.12"}}
    volumes: ["./deploy/redis:/etc/isp:ro", "replica-1:/data"]

  replica-2:
    <<: *replica
    networks: {failover: {ipv4_address: "${ISP_SUBNET:-172.30.63}.13"}}
    volumes: ["./deploy/redis:/etc/isp:ro", "replica-2:/data"]

  sentinel-1:
    <<: *sentinel
    networks: {failover: {ipv4_address: "${ISP_SUBNET:-172.30.63}.21"}}
    volumes: ["./deploy/redis:/etc/isp:ro", "sentinel-1:/data"]

  sentinel-2:
    <<: *sentinel
    networks: {failover: {ipv4_address: "${ISP_SUBNET:-172.30.63}.22"}}
    volumes: ["./deploy/redis:/etc/isp:ro", "sentinel-2:/data"]

  sentinel-3:
    <<: *sentinel
    networks: {failover: {ipv4_address: "${ISP_SUBNET:-172.30.63}.23"}}
    volumes: ["./deploy/redis:/etc/isp:ro", "sentinel-3:/data"]

  failover-worker:
    <<: *worker
    profiles: [failover]
    networks: [failover]
    environment:
      <<: *worker-settings
      ISP_REDIS_URL: "redis+sentinel://worker:${ISP_WORKER_PASSWORD:?run deploy/passwords.sh first}@\
        ${ISP_SUBNET:-172.30.63}.21:26379,${ISP_SUBNET:-172.30.63}.22:26379,${ISP_SUBNET:-172.30.63}.23:26379/isp/0"
      ISP_REPLICAS: "1"
    depends_on:
      primary: {condition: service_healthy}
      replica-1: {condition: service_healthy}
      replica-2: {condition: service_healthy}
      sentinel-1: {condition: service_healthy}
      sentinel-2: {condition: service_healthy}
      sentinel-3: {condition: service_healthy}

  failover-gateway:
    <<: *gateway
    profiles: [failover-gateway]
    networks: [failover]
    environment:
      ISP_REDIS_URL: "redis+sentinel://gateway:${ISP_GATEWAY_PASSWORD:-}@\
        ${ISP_SUBNET:-172.30.63}.21:26379,${ISP_SUBNET:-172.30.63}.22:26379,${ISP_SUBNET:-172.30.63}.23:26379/isp/0"

networks:
  failover:
    ipam:
      config:
        # Workers get addresses from the upper half, so none takes that of a server that is down.
        - subnet: ${ISP_SUBNET:-172.30.63}.0/24
          ip_range: ${ISP_SUBNET:-172.30.63}.128/25

volumes:
  data:
  primary:
  replica-1:
  replica-2:
  sentinel-1:
  sentinel-2:
  sentinel-3:
