# A lab that drops scans and RAW brackets into folders, and judges them each night.
title: Incoming papers

pictures:
  portrait: {original: originals/portrait.tif, width_mm: 150}
  landscape: {original: originals/landscape.tif, width_mm: 150}

samples:
  - pattern: scans/{date}/{paper}/{lot}_{picture}_{sheet}.tif     # ICC-tagged scans or Lab TIFFs
  - table: brackets.csv       # columns: paper, picture, sheet, date, lot, file
    profile: camera.profile   # digitizes the brackets
    flat: white

model: print-quality          # or a file from `printrig fit`
window: latest
metrics: [delta_e00]
options: {color_contrast: {cone_deg: 45}, graininess: {knee: true}}   # as in nuutinen-revised

specifications:
  default:
    grade: {min: 70}
    print_mottle: {max: 0.5}

# One kept sheet, digitized again each day, shows when the bench has moved and not the papers.
controls: [house-standard]
limits:
  papers: {grade: 8}
  controls: {grade: 3}

on_alert: [mail, -s, Paper alert, lab@example.org]
