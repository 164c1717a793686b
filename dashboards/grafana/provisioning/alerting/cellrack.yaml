apiVersion: 1
groups:
- name: cellrack
  folder: cellrack
  interval: 30s
  rules:
  - uid: cellrack-rack-silent
    title: Rack silent
    condition: C
    for: 0s
    noDataState: Alerting
    execErrState: Error
    annotations:
      summary: 'Rack silent: {{ $labels.rack }}'
    labels:
      service: cellrack
    data:
    - refId: A
      datasourceUid: cellrack-influxdb
      relativeTimeRange:
        from: 60
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: cellrack-influxdb
        rawQuery: true
        query: SELECT max("online") FROM "racks" WHERE $timeFilter GROUP BY "rack"
        resultFormat: time_series
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 60
        to: 0
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
    - refId: C
      datasourceUid: __expr__
      relativeTimeRange:
        from: 60
        to: 0
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: lt
            params:
            - 1
  - uid: cellrack-cell-hot
    title: Cell over its temperature limit
    condition: C
    for: 0s
    noDataState: OK
    execErrState: Error
    annotations:
      summary: 'Cell over its temperature limit: {{ $labels.rack }}/{{ $labels.channel }}'
    labels:
      service: cellrack
    data:
    - refId: A
      datasourceUid: cellrack-influxdb
      relativeTimeRange:
        from: 60
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: cellrack-influxdb
        rawQuery: true
        query: SELECT max("over_temperature") FROM "channels" WHERE $timeFilter GROUP BY "rack", "channel"
        resultFormat: time_series
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 60
        to: 0
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
    - refId: C
      datasourceUid: __expr__
      relativeTimeRange:
        from: 60
        to: 0
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
  - uid: cellrack-chamber-band
    title: Chamber out of band
    condition: C
    for: 0s
    noDataState: OK
    execErrState: Error
    annotations:
      summary: 'Chamber out of band: {{ $labels.chamber }}'
    labels:
      service: cellrack
    data:
    - refId: A
      datasourceUid: cellrack-influxdb
      relativeTimeRange:
        from: 300
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: cellrack-influxdb
        rawQuery: true
        query: SELECT min("drift") FROM "chambers" WHERE $timeFilter GROUP BY "chamber"
        resultFormat: time_series
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 300
        to: 0
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
    - refId: C
      datasourceUid: __expr__
      relativeTimeRange:
        from: 300
        to: 0
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 2.0
  - uid: cellrack-chamber-slow
    title: Chamber not reaching its set point
    condition: C
    for: 0s
    noDataState: OK
    execErrState: Error
    annotations:
      summary: 'Chamber not reaching its set point: {{ $labels.chamber }}'
    labels:
      service: cellrack
    data:
    - refId: A
      datasourceUid: cellrack-influxdb
      relativeTimeRange:
        from: 10800
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: cellrack-influxdb
        rawQuery: true
        query: SELECT min("away") FROM "chambers" WHERE $timeFilter GROUP BY "chamber"
        resultFormat: time_series
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 10800
        to: 0
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
    - refId: C
      datasourceUid: __expr__
      relativeTimeRange:
        from: 10800
        to: 0
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 2.0
  - uid: cellrack-spool-growth
    title: Spool growing
    condition: C
    for: 0s
    noDataState: OK
    execErrState: Error
    annotations:
      summary: 'Spool growing: {{ $labels.rack }}'
    labels:
      service: cellrack
    data:
    - refId: A
      datasourceUid: cellrack-influxdb
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: cellrack-influxdb
        rawQuery: true
        query: SELECT last("spool_bytes") - first("spool_bytes") FROM "racks" WHERE $timeFilter GROUP BY "rack"
        resultFormat: time_series
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
    - refId: C
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 1000000
  - uid: cellrack-spool-filling
    title: Spool nearly full
    condition: C
    for: 0s
    noDataState: OK
    execErrState: Error
    annotations:
      summary: 'Spool nearly full: {{ $labels.rack }}'
    labels:
      service: cellrack
    data:
    - refId: A
      datasourceUid: cellrack-influxdb
      relativeTimeRange:
        from: 60
        to: 0
      model:
        refId: A
        datasource:
          type: influxdb
          uid: cellrack-influxdb
        rawQuery: true
        query: SELECT last("spool_percent") FROM "racks" WHERE $timeFilter GROUP BY "rack"
        resultFormat: time_series
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 60
        to: 0
      model:
        refId: B
        type: reduce
        expression: A
        reducer: last
    - refId: C
      datasourceUid: __expr__
      relativeTimeRange:
        from: 60
        to: 0
      model:
        refId: C
        type: threshold
        expression: B
        conditions:
        - evaluator:
            type: gt
            params:
            - 80
