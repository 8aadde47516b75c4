# What the centre must act on. Each site tells its own manager far more, through [alerts].
groups:
  - name: peakward-alerts
    rules:
      - alert: PeakwardSiteUnreachable
        expr: site:peakward_up:max == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.site }} sends no metrics: its daemon, its gateway or the link is down"

      - alert: PeakwardCycleStalled
        expr: min by (site) (peakward_healthy) == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "The control cycle of {{ $labels.site }} has stalled"

      - alert: PeakwardCannotShed
        expr: sum by (site, kind) (peakward_alerts{kind=~"device|point|write|storage"}) > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.site }} has a {{ $labels.kind }} fault, and may not shed when it is called"

      - alert: PeakwardPointLeftInShed
        expr: sum by (site) (peakward_alerts{kind="left"}) > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.site }} has a point that is not back at its original value after a shed"

      - alert: PeakwardSourceDown
        expr: min by (site, source) (peakward_source_up) == 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.site }} cannot reach {{ $labels.source }}, and will miss new events and prices"

      # Every kind that has no rule of its own, so that none is missed. It waits longer than the hour for which
      # a counter's reset stays raised.
      - alert: PeakwardNeedsAttention
        expr: sum by (site, kind) (peakward_alerts{kind!~"device|point|write|storage|left|source|shortfall"}) > 0
        for: 90m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.site }} has a lasting {{ $labels.kind }} alert"

      - alert: PeakwardSiteShortfall
        expr: sum by (site) (peakward_alerts{kind="shortfall"}) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.site }} is falling short of its pledge"

      - alert: PeakwardPortfolioShortfall
        expr: portfolio:peakward_event_reduction_kw:sum / portfolio:peakward_event_pledge_kw:sum < 0.9
        for: 20m
        labels: { severity: critical }
        annotations:
          summary: "The portfolio sheds an estimated {{ $value | humanizePercentage }} of its pledge"
