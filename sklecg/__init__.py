"""ECG denoising as scikit-learn transformers.

Import from the subpackages: ``adaptive``, ``denoise``, ``features``, ``fetal``, ``noise``,
``metrics``, ``tuning``, ``datasets``, ``io``, ``plotting`` and ``studies``.
"""

__version__ = "0.1.0"
