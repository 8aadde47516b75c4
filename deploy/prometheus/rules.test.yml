# promtool test rules deploy/prometheus/rules.test.yml
rule_files:
  - recording.rules.yml
  - alert.rules.yml

evaluation_interval: 1m
group_eval_order: [peakward-recording, peakward-alerts]

tests:
  - name: a scrape that fails and a gateway that stops pushing are both unreachable, and a blip is not
    interval: 1m
    input_series:
      - { series: 'up{job="peakward", site="scraped"}', values: "1x9 0x30" }
      - { series: 'up{job="peakward", site="pushing"}', values: "1x9" }
      - { series: 'up{job="peakward", site="blip"}', values: "1x9 0 0 1x30" }
      - { series: 'up{job="node", site="blip"}', values: "0x40" }
    alert_rule_test:
      - { eval_time: 13m, alertname: PeakwardSiteUnreachable }
      - eval_time: 25m
        alertname: PeakwardSiteUnreachable
        exp_alerts:
          - exp_labels: { severity: critical, site: scraped }
            exp_annotations: { summary: "scraped sends no metrics: its daemon, its gateway or the link is down" }
          - exp_labels: { severity: critical, site: pushing }
            exp_annotations: { summary: "pushing sends no metrics: its daemon, its gateway or the link is down" }
    promql_expr_test:
      - expr: site_kind:peakward_trouble:count
        eval_time: 25m
        exp_samples:
          - { labels: 'site_kind:peakward_trouble:count{site="scraped", kind="unreachable"}', value: 1 }
          - { labels: 'site_kind:peakward_trouble:count{site="pushing", kind="unreachable"}', value: 1 }

  - name: faults at a site
    interval: 1m
    input_series:
      - { series: 'peakward_healthy{site="a"}', values: "0x120" }
      - { series: 'peakward_healthy{site="b"}', values: "1x120" }
      - { series: 'peakward_alerts{site="b", kind="device"}', values: "2x120" }
      - { series: 'peakward_alerts{site="b", kind="certificate"}', values: "1x120" }
      - { series: 'peakward_alerts{site="b", kind="meter"}', values: "1x59 stale" }
      - { series: 'peakward_source_up{site="b", source="utility"}', values: "0x120" }
      - { series: 'peakward_source_up{site="b", source="nyiso"}', values: "1x120" }
    alert_rule_test:
      - eval_time: 3m
        alertname: PeakwardCycleStalled
        exp_alerts:
          - exp_labels: { severity: critical, site: a }
            exp_annotations: { summary: The control cycle of a has stalled }
      - { eval_time: 4m, alertname: PeakwardCannotShed }
      - eval_time: 6m
        alertname: PeakwardCannotShed
        exp_alerts:
          - exp_labels: { severity: critical, site: b, kind: device }
            exp_annotations: { summary: "b has a device fault, and may not shed when it is called" }
      - { eval_time: 14m, alertname: PeakwardSourceDown }
      - eval_time: 16m
        alertname: PeakwardSourceDown
        exp_alerts:
          - exp_labels: { severity: warning, site: b, source: utility }
            exp_annotations: { summary: "b cannot reach utility, and will miss new events and prices" }
      - { eval_time: 59m, alertname: PeakwardNeedsAttention }
      - eval_time: 91m
        alertname: PeakwardNeedsAttention
        exp_alerts:
          - exp_labels: { severity: warning, site: b, kind: certificate }
            exp_annotations: { summary: b has a lasting certificate alert }
    promql_expr_test:
      - expr: site_kind:peakward_trouble:count
        eval_time: 70m
        exp_samples:
          - { labels: 'site_kind:peakward_trouble:count{site="a", kind="stalled"}', value: 1 }
          - { labels: 'site_kind:peakward_trouble:count{site="b", kind="device"}', value: 2 }
          - { labels: 'site_kind:peakward_trouble:count{site="b", kind="certificate"}', value: 1 }

  - name: points in trouble, and a kind that no rule names
    interval: 1m
    input_series:
      - { series: 'peakward_alerts{site="a", kind="point"}', values: "1x120" }
      - { series: 'peakward_alerts{site="b", kind="left"}', values: "3x120" }
      - { series: 'peakward_alerts{site="c", kind="clamp"}', values: "1x120" }
      - { series: 'peakward_alerts{site="c", kind="unheard-of"}', values: "1x120" }
    alert_rule_test:
      - eval_time: 6m
        alertname: PeakwardCannotShed
        exp_alerts:
          - exp_labels: { severity: critical, site: a, kind: point }
            exp_annotations: { summary: "a has a point fault, and may not shed when it is called" }
      - eval_time: 6m
        alertname: PeakwardPointLeftInShed
        exp_alerts:
          - exp_labels: { severity: critical, site: b }
            exp_annotations: { summary: b has a point that is not back at its original value after a shed }
      - eval_time: 91m
        alertname: PeakwardNeedsAttention
        exp_alerts:
          - exp_labels: { severity: warning, site: c, kind: clamp }
            exp_annotations: { summary: c has a lasting clamp alert }
          - exp_labels: { severity: warning, site: c, kind: unheard-of }
            exp_annotations: { summary: c has a lasting unheard-of alert }

  - name: one site makes up for another, until it fades
    interval: 1m
    input_series:
      - { series: 'peakward_load_kw{site="a"}', values: "700x60" }
      - { series: 'peakward_load_kw{site="b"}', values: "450x60" }
      - { series: 'peakward_event_pledge_kw{site="a"}', values: "300x60" }
      - { series: 'peakward_event_pledge_kw{site="b"}', values: "100x60" }
      - { series: 'peakward_event_reduction_kw{site="a"}', values: "_ _ 380x27 280x30" }
      - { series: 'peakward_event_reduction_kw{site="b"}', values: "_ _ 20x58" }
      - { series: 'peakward_alerts{site="b", kind="shortfall"}', values: "_x15 1x45" }
    promql_expr_test:
      - expr: '{__name__=~"portfolio:.*"}'
        eval_time: 1m
        exp_samples:
          - { labels: "portfolio:peakward_load_kw:sum", value: 1150 }
          - { labels: "portfolio:peakward_event_pledge_kw:sum", value: 400 }
          - { labels: "portfolio:peakward_event_reduction_kw:sum", value: 0 }
    alert_rule_test:
      - eval_time: 25m
        alertname: PeakwardSiteShortfall
        exp_alerts:
          - exp_labels: { severity: warning, site: b }
            exp_annotations: { summary: b is falling short of its pledge }
      - { eval_time: 45m, alertname: PeakwardPortfolioShortfall }
      - eval_time: 55m
        alertname: PeakwardPortfolioShortfall
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations: { summary: The portfolio sheds an estimated 75% of its pledge }
