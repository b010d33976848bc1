# Alert rules for Prometheus. Fit the thresholds to your traffic and your retry schedule.
groups:
  - name: postrider
    rules:
      - alert: PostriderCannotAccept
        expr: max(postrider_ready) == 0 or absent(postrider_ready)
        for: 1m
        labels: { severity: critical }
        annotations: { summary: No instance accepts publishes }
      - alert: PostriderPartDown
        expr: postrider_part_up == 0
        for: 2m
        annotations: { summary: '{{ $labels.part }} is down; /admin/ready says why' }
      - alert: PostriderAtRisk
        expr: max by (code) (postrider_risks) > 0
        for: 2m
        annotations: { summary: '{{ $labels.code }}; /admin/ready has the cause and the remedy' }
      - alert: PostriderRefusesPublishes
        expr: sum by (status) (rate(postrider_publishes_refused_total[5m])) > 0
        for: 5m
        annotations: { summary: 'Publishers get {{ $labels.status }}' }
      - alert: PostriderDeadLetters
        expr: max(postrider_dead_letters) > 0
        annotations: { summary: Deliveries wait for a redrive or a discard }
      - alert: PostriderSubscriberDown
        expr: max(postrider_circuits_open) > 0 or max(postrider_backlog{state="disabled"}) > 0
        for: 5m
        annotations: { summary: A circuit is open or a disabled subscription collects events }
      - alert: PostriderBacklogOld
        expr: max(postrider_backlog_age_seconds{state="active"}) > 900
        for: 5m
        annotations: { summary: An event has waited for more than 15 minutes }
      - alert: PostriderSlowPublishes
        expr: histogram_quantile(0.99, sum by (le) (rate(postrider_publish_seconds_bucket[5m]))) > 1
        for: 10m
        annotations: { summary: One publish in a hundred takes over a second }
      - alert: PostriderKafkaLag
        expr: sum(postrider_kafka_lag) > 10000
        for: 10m
        annotations: { summary: Ingest does not keep up with Kafka }
      - alert: PostriderKafkaTopicStuck
        expr: max by (tenant, topic, code) (postrider_kafka_topic_waiting)
        for: 30s
        labels: { severity: critical }
        annotations: { summary: '{{ $labels.code }}: {{ $value }} wait in {{ $labels.topic }}' }
      - alert: PostriderKafkaLoss
        expr: sum(increase(postrider_kafka_lost_records_total[1h])) > 0 or sum(increase(postrider_kafka_logs_cut_back_total[1h])) > 0
        labels: { severity: critical }
        annotations: { summary: Kafka has lost records; /admin/ready says where }
      - alert: PostriderKafkaQuarantine
        expr: sum(increase(postrider_kafka_quarantined_total[1h])) > 0
        annotations: { summary: A Kafka record could not be read }
