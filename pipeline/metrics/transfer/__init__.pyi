from .curves import Curve as Curve
from .mtf import texture_mtf as texture_mtf
from .nps import spd_nps as spd_nps
from .nps import uniform_nps as uniform_nps
from .quality_measures import SceneSpectra as SceneSpectra
from .quality_measures import Viewing as Viewing
from .quality_measures import combined_loss as combined_loss
from .quality_measures import quality_scores as quality_scores
