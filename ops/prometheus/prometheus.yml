# Scrapes the relayers of docker-compose.yml, and loads the alerts.
global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # The alerts and the dashboard select processes by this job name.
  - job_name: sra-relayer
    static_configs:
      - targets: ["watcher:9464", "api-1:9464", "api-2:9464"]
