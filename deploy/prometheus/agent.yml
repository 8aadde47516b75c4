# For a Prometheus in agent mode on the gateway itself. It reads the daemon on loopback, which needs no token,
# and pushes to the centre, so the building opens no port.
global:
  scrape_interval: 1m

scrape_configs:
  - job_name: peakward
    static_configs:
      - targets: ["127.0.0.1:8700"]
        labels: { site: example-tower }

remote_write:
  - url: https://centre.example/api/v1/write
    basic_auth:
      username: example-tower
      password_file: centre-password
