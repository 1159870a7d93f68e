from .layers import layer_mean

__all__ = ["layer_mean"]
