from .fitting import MODELS as MODELS
from .fitting import fit_transform as fit_transform
from .gamut import Gamut as Gamut
from .gamut import Transform as Transform
from .lut import ColourLut as ColourLut
from .lut import SpectralLut as SpectralLut
