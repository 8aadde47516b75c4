groups:
  - name: peakward-recording
    rules:
      # A gateway that pushes leaves no sample at all when it is cut off, so a site seen in the last day counts as 0.
      - record: site:peakward_up:max
        expr: >
          max by (site) (up{job="peakward"})
          or 0 * max by (site) (last_over_time(up{job="peakward"}[1d]))

      # One series for each thing that is wrong at a site: the kinds of its own alerts, and two that it cannot raise.
      - record: site_kind:peakward_trouble:count
        expr: >
          sum by (site, kind) (peakward_alerts)
          or label_replace(1 + (site:peakward_up:max == 0), "kind", "unreachable", "", "")
          or label_replace(1 + (min by (site) (peakward_healthy) == 0), "kind", "stalled", "", "")

      - record: portfolio:peakward_load_kw:sum
        expr: sum(peakward_load_kw)

      # A site that has opted out, or has no estimate yet, adds its pledge and no reduction.
      - record: portfolio:peakward_event_pledge_kw:sum
        expr: sum(peakward_event_pledge_kw)

      - record: portfolio:peakward_event_reduction_kw:sum
        expr: sum(peakward_event_reduction_kw) or 0 * sum(peakward_event_pledge_kw)
