from .gphoto import Body as Body
from .gphoto import FakeGphoto2 as FakeGphoto2
from .gphoto import Setting as Setting
from .replaying import replay as replay
