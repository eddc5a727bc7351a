format: printrig-model
version: 2
name: Print quality
citation: printrig, after Keelan (2002)
kind: losses
worst: 0
best: 100
exponent: 1.5
curves:
  print_mtf50: {label: sharpness, points: [[0.3, 60], [1, 30], [2, 10], [4, 0]]}
  print_grain: {label: grain, points: [[0, 0], [0.3, 3], [1, 15], [3, 40]]}
  print_color_grain: {label: colour grain, points: [[0, 0], [0.5, 1], [3, 12]]}
  print_mottle: {label: mottle, points: [[0, 0], [0.2, 1], [1, 14], [3, 40]]}
  print_banding: {label: banding, points: [[0, 0], [0.1, 1], [1, 18], [3, 45]]}
