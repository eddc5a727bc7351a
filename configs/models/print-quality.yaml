# The grade of a print on a fixed scale: 100 is no visible loss, and no other paper moves it.
# To change a curve, copy this file and name the copy as the study's `model`.
#
# Each point is [value of the attribute, points lost if it is the only fault]. Straight lines join the points,
# and go on beyond the ends. Twenty points are one step of the 0-9 scale of TID2013's observers.
# `basis` says whether a curve was fitted to observers' ratings of pictures on a display, or is our judgement.
format: printrig-model
version: 2
name: Print quality
citation: printrig, after Keelan (2002)
kind: losses
worst: 0
best: 100
exponent: 1.3               # of the Minkowski sum: at 1 the losses add, and the higher, the more the worst rules
curves:
  print_acutance:           # 1 keeps all of the visible detail; well above 1, edges have halos
    label: sharpness
    basis: observers
    points: [[0, 81.5], [0.05, 71], [0.15, 55.9], [0.3, 40.3], [0.5, 25.6], [0.7, 14.2], [0.9, 4.5], [1, 0], [1.15, 0], [1.6, 12]]
  print_grain:              # L*
    label: grain
    basis: observers
    points: [[0.08, 0], [0.3, 3.9], [0.6, 8.3], [1.2, 15.1], [2, 21.5], [3.5, 30.2], [6, 40.7], [10, 53.1]]
  print_color_grain:        # Δa*b*
    label: colour grain
    basis: observers
    points: [[0.2, 0], [0.5, 1], [1, 2.5], [2.5, 6.3], [5, 11.1], [10, 17.5], [20, 26]]
  print_mottle:             # L*
    label: mottle
    basis: judgement
    points: [[0.05, 0], [0.15, 1], [0.3, 4.5], [0.6, 12], [1, 21], [2, 38], [4, 60]]
  print_banding:            # L*
    label: banding
    basis: judgement
    points: [[0.04, 0], [0.1, 1], [0.25, 4.5], [0.5, 11], [1, 23], [2, 41], [4, 64]]
  print_specks:             # mm² to a m²
    label: specks
    basis: judgement
    points: [[0, 0], [30, 1], [100, 4], [300, 10], [1000, 20], [3000, 32], [10000, 48], [30000, 65]]
  print_misregistration:    # mm
    label: misregistration
    basis: judgement
    points: [[0.01, 0], [0.03, 0.8], [0.06, 3], [0.1, 7], [0.2, 17], [0.4, 33], [0.8, 52]]
  print_dmax:               # visual density
    label: black
    basis: observers
    points: [[0.5, 46.4], [1, 30.6], [1.3, 22.8], [1.6, 16.2], [2, 9.1], [2.4, 4], [3, 0]]
  print_white:              # L*
    label: paper lightness
    basis: observers
    points: [[50, 41.6], [70, 28.9], [80, 21.5], [90, 12.8], [95, 7.2], [98, 2.9], [100, 0]]
  print_tint:               # Δa*b* from a neutral or bluish white
    label: paper tint
    basis: judgement
    points: [[0.3, 0], [1, 0.8], [3, 5], [6, 12], [12, 25], [24, 45]]
  print_chroma:             # the print's chroma over the original's
    label: chroma
    basis: observers
    points: [[0, 44.1], [0.5, 25.3], [0.7, 16], [0.8, 10.7], [0.9, 4.9], [0.95, 2], [1, 0], [1.25, 0], [1.75, 15]]
  print_tone:               # L*; a printer's linearisation sets it, so only a gross error counts
    label: tone curve
    basis: judgement
    points: [[8, 0], [15, 3], [30, 20]]
