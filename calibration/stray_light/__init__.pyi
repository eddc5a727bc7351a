from .glare_psf import StrayLight as StrayLight
