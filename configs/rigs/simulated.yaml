# A rig: what is on the bench. Check it with `printrig doctor --rig rig.yaml`.

# While this section is here, the drivers talk to stand-ins, and all results are labelled as simulated.
# Delete it, with the lines under it, to use the real instruments below.
simulator:
  rows: 1000
  columns: 1500
  seed: 0
  # date: 2026-03-02        # stamps the sheets with this day, to play several nights in one sitting

  # The flaws of a real bench. Set one to 0 to do without it.
  halftone_lpi: 120
  brightener: 0.3           # in every paper that does not give its own
  glare: 0.01
  distortion: 0.01
  aberration_px: 0.5
  shake_px: 0.4
  clipping_spread: 20       # counts
  chart_paper: {mottle: 0.015, banding: 0.005}    # no real patch is even
  # flicker: 0.2            # a lamp on the mains
  # lamp_drift: -0.005      # with each print

  # Each paper has its own faults. A paper that is not listed here is a sound one.
  papers:
    premium-gloss: {mottle: 0.033}
    photo-satin: {misregistration_mm: 0.22, banding: 0.01, spread_mm: 0.03, grain: 0.015, maximum_density: 2.2}
    coated-matte: {maximum_density: 1.25, spread_mm: 0.04, grain: 0.015}
    inkjet-bond: {spread_mm: 0.16, chroma: 0.92, grain: 0.02, maximum_density: 1.9}
    office-copy: {grain: 0.13, spread_mm: 0.04, maximum_density: 1.9, reflectance: 0.88, brightener: 0.6}
    recycled: {tint: 0.27, reflectance: 0.8, brightener: 0, specks_per_cm2: 0.2, spread_mm: 0.06, grain: 0.03,
               maximum_density: 1.8}

camera:
  iso: 100
  aperture: 8
  # port: usb:001,004       # only if several cameras are connected; doctor lists them
  # keep_on_card: true      # also leave each frame on the memory card

# Without this section, a chart's values come from a reference file or from its maker's table.
radiometer:
  model: pr-670             # or pr-655, or cs-2000
  # port: /dev/ttyACM0      # COM3 on Windows. A PR-655 or PR-670 is found without it
  # cycles: 3               # PR-655, PR-670: readings to average
  # sync: 100               # PR-655, PR-670: none, auto, or the lamp's flicker in Hz
  # aperture_deg: 0.5       # PR-670: 1, 0.5, 0.25 or 0.125

# The lab's own programs, if it has any. They replace the prompts, and run without a shell.
# feeder: [./feed, "{kind}", "{paper}", "{picture}", "{sheet}"]
# stage: [./move-to, "{chart}", "{row}", "{column}"]

lamp_tolerance: 0.01        # the change in the light, between two checks, that is reported as drift
