from .konica_minolta import KonicaMinolta as KonicaMinolta
from .konica_minolta import KonicaMinoltaConfig as KonicaMinoltaConfig
from .photo_research import PhotoResearch as PhotoResearch
from .photo_research import PhotoResearchConfig as PhotoResearchConfig
from .radiometer_protocol import Radiometer as Radiometer
from .radiometer_protocol import Reading as Reading
from .radiometer_protocol import ReadingError as ReadingError
