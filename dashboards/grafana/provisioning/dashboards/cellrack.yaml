apiVersion: 1
providers:
- name: cellrack
  type: file
  folder: cellrack
  options:
    path: $CELLRACK_DASHBOARDS
