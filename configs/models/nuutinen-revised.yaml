# The published index, with better choices where the dissertation leaves them open: a cone that lets
# colour contrast see lightness, and graininess from the blocks below the knee of the sorted energies.
format: printrig-model
version: 1
name: Nuutinen's quality index, revised choices
citation: Nuutinen (2012), eq. 31
kind: index
weights: {color_contrast: 1, graininess: 1, sharpness: 1}
options:
  color_contrast: {cone_deg: 45}
  graininess: {knee: true}
worst: 0
best: 100
