apiVersion: 1
providers:
  - name: sra-relayer
    type: file
    options:
      path: /etc/grafana/dashboards
