"""The registry's entries for the print attributes."""

from pipeline.metrics.metric import Metric, deferred

METRICS = (
    Metric(
        name="color_contrast",
        title="Colour contrast",
        summary="Spread of the print's colours along the original's two dominant axes",
        unit="ΔE*ab",
        better="higher",
        needs="features",
        citation="Nuutinen (2012), eq. 11",
        compute=deferred("reduced.attributes", "color_contrast"),
        describe=deferred("reduced.attributes", "describe_color_contrast"),
        options={"cone_deg": 20.0},
        revised_options={"cone_deg": 45.0},
    ),
    Metric(
        name="graininess",
        title="Graininess",
        summary="Amplitude of the finest detail in the smoothest inked blocks",
        unit="L*",
        better="lower",
        needs="features",
        citation="Nuutinen (2012), eqs. 12 and 14",
        compute=deferred("reduced.attributes", "graininess"),
        describe=deferred("reduced.attributes", "describe_graininess"),
        options={"block_px": 32, "share": 0.25, "knee": False},
        added_options=("knee",),
        revised_options={"knee": True},
    ),
    Metric(
        name="sharpness",
        title="Unsharpness",
        summary="Shape of mid-frequency detail in the sharpest blocks; grain raises it too",
        unit="β",
        better="lower",
        needs="features",
        citation="Nuutinen (2012), eqs. 13 and 15",
        compute=deferred("reduced.attributes", "sharpness"),
        describe=deferred("reduced.attributes", "describe_sharpness"),
        options={"block_px": 32, "share": 0.1},
    ),
)
