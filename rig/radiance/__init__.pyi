from .aberration import ChromaticAberration as ChromaticAberration
from .bracket import Capture as Capture
from .bracket import MergeOptions as MergeOptions
from .developing import Radiance as Radiance
from .developing import develop as develop
from .developing import measure_aberration as measure_aberration
from .developing import measure_flat as measure_flat
from .flat import FlatField as FlatField
