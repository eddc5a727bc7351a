from .camera_ranking import rank_cameras as rank_cameras
from .comparison import compare_cameras as compare_cameras
from .scene_files import SceneFiles as SceneFiles
from .scene_files import find_scenes as find_scenes
from .scene_files import read_photograph as read_photograph
