# The centre's Prometheus. The rules and the dashboard need two labels on each site: job="peakward", and site.
global:
  scrape_interval: 1m
  evaluation_interval: 1m

rule_files:
  - recording.rules.yml
  - alert.rules.yml

# One entry for each gateway that the centre can reach, because each has a token of its own.
# A gateway that cannot be reached runs agent.yml, and needs no entry here.
scrape_configs:
  - job_name: example-tower
    scheme: https
    tls_config:
      ca_file: gateways-ca.pem
    authorization:
      credentials_file: tokens/example-tower  # from `peakward token prometheus` on the gateway
    static_configs:
      - targets: ["tower.example:8700"]
        labels: { job: peakward, site: example-tower }
