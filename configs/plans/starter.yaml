# A plan: what to capture. `printrig init LAB` writes this one with the files that it names.
# List its steps with `printrig session plan.yaml --dry-run`. Paths start from this file's folder.
rig: rig.yaml

# The times are metered on the white sheet. To fix them instead: exposures_s: [1/60, 1/15, 1/4]
bracket:
  black_density: 2.3        # the darkest black to expect
  target_snr: 20            # the signal-to-noise ratio that it must reach

# The radiometer's white reference. For a certified tile, give `spectrum: FILE` instead.
white:
  reflectance: 0.95

# Print both charts (print/*.png) on the printer under test. The radiometer reads each patch.
training:
  chart: print/training.yaml
verification:
  chart: print/verification.yaml
  max_mean_delta_e00: 2
model: auto
# stray_light_target: true  # also shoot a print of `printrig target stray-light`, to correct glare best
# paper_training:           # the training chart printed on a paper, for a profile of its own
#   recycled: {chart: print/training.yaml}

# Any names will do. The simulated rig takes these papers' faults from rig.yaml.
papers: [premium-gloss, photo-satin, coated-matte, inkjet-bond, office-copy, recycled]
# lot: L-0417               # or one for each paper: {recycled: L-0417}
pictures:
  picture:
    original: print/picture.png
    width_mm: 150           # as printed

sheets: 2                   # prints of each picture on each paper; confidence intervals need two
repeats: 1                  # brackets of each untouched sheet; noise spectra need several
flat_every: 10              # sheets between lamp checks
