name: played
bench: ../valves.yaml
steps: [play: duty.csv]
limits: [{channel: leakage, above: 2 L/min, while: direction.set > 1, then: trip}]
