name: Demo, incoming inspection of eight cells
cell: lg-m50.yaml
cells: [M50-001, M50-002, M50-003, M50-004, M50-005, M50-006, M50-007, M50-008]
tests:
  - iec62660-1/capacity
  - iec62660-1/energy
