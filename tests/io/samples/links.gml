# Parallel links, with no "multigraph 1".
graph [
  node [ id 7 label "Z&#252;rich" graphics [ x 8.5 y 47.4 ] ]
  node [ id 8 label "Genève" ]
  node [ id 1 ]
  edge [ source 7 target 8 LinkSpeedRaw 1500.5 q 1E-4 ]
  edge [ source 7 target 1 LinkSpeedRaw 20 q 0.01 ]
  edge [ source 1 target 8 LinkSpeedRaw 20 q 0.02 ]
  edge [ source 1 target 8 LinkSpeedRaw 30 q 0.02 ]
]
