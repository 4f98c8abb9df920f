# Example Prometheus rules. docs/operating/operations.md says what to do about each.
groups:
  - name: celltally
    rules:
      - alert: CollectorDown
        expr: up{job="celltally"} == 0
        for: 1m
        labels: {severity: page}
      - alert: NotStoring
        expr: celltally_alarm{name=~"storing|gy held"} == 1
        for: 1m
        labels: {severity: page}
      - alert: AlarmRaised
        expr: celltally_alarm{name!~"storing|gy held"} == 1
        for: 5m
        labels: {severity: ticket}
      - alert: NoTraffic
        expr: sum by (instance) (rate(celltally_answers_total[15m])) == 0
        for: 15m
        labels: {severity: page}
      - alert: RecordsNotFiled
        expr: celltally_waiting_seconds > 900
        labels: {severity: page}
      - alert: FilesNotDelivered
        expr: celltally_undelivered_files > 5
        for: 30m
        labels: {severity: ticket}
      - alert: FilesMissing
        expr: celltally_missing_files > 0
        for: 1h
        labels: {severity: ticket}
      - alert: Quarantined
        expr: celltally_quarantined > 0
        for: 15m
        labels: {severity: ticket}
      - alert: PacketsHeld
        expr: celltally_held_packets > 0
        for: 1h
        labels: {severity: ticket}
      - alert: SendersRefused
        expr: increase(celltally_refusals_total[15m]) > 0
        labels: {severity: ticket}
