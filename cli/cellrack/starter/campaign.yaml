# A campaign: which tests to run on which cells. `cellrack check campaign.yaml` validates it.
name: First campaign
cell: cell.yaml                 # the data sheet
cells: [A001, A002, A003]       # serial numbers, or the path of a CSV or xlsx list

tests:                          # in order, on every cell; `cellrack procedures` lists the built-in ones
  - procedure.yaml
  - iec62660-1/energy
  # - procedure: iec62660-1/capacity
  #   with: {temperatures: [0 degC, 25 degC, 45 degC]}

# priority: 1                   # from -10 to 10; higher goes first
# racks: [rack-1]               # use only these racks
# channels: [rack-1/2]          # or only these channels
