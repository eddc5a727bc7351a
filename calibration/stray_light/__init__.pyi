from .model import StrayLight as StrayLight
