from .camera_protocol import Camera as Camera
from .camera_protocol import CameraConfig as CameraConfig
from .camera_protocol import Shot as Shot
from .driver import TetheredCamera as TetheredCamera
