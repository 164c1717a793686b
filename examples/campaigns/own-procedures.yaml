# yaml-language-server: $schema=../../schemas/json/campaign.json
name: Our own procedures
cell: ../cells/nissan-leaf-2013.yaml
cells: [L001, L002]
tests:
  - ../procedures/pulse-resistance.yaml
  - ../procedures/drive-cycle.yaml
  - procedure: ../procedures/cycling.yaml
    with: {cycles: 5}
