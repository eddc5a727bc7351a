# A study: what to grade. Run it with `printrig evaluate study.yaml --out grades`.
# Paths start from this file's folder.
title: Paper grades

samples:
  - session: session*       # `printrig session plan.yaml --out session`, then session-2, and so on

model: print-quality        # 0 to 100 on a fixed scale, where 100 is no visible loss
window: latest              # grade each paper by its newest sheets; or `all`, or `7 days`

# Shown beside the model's attributes; `printrig metrics` lists the choices.
metrics: [delta_e00, print_mtf50]

# The choices of the model nuutinen-revised, for the three attributes shown beside the grade.
options:
  color_contrast: {cone_deg: 45}
  graininess: {knee: true}

# What is acceptable. With this, each paper gets a verdict, and a failure gives exit status 1.
# specifications:
#   default:
#     grade: {min: 70}
#     print_banding: {max: 0.3}
#   recycled:
#     grade: {min: 45}

# Papers, lots, dates or files to leave out.
# exclude: [recycled]
