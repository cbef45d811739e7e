# Has Grafana load the dashboard.
apiVersion: 1
providers:
  - name: sra-relayer
    type: file
    options:
      path: /etc/grafana/dashboards
