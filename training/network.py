"""A 1-D U-Net whose bottleneck lets every beat in the window see every other."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F


class Conv(nn.Module):
    """A convolution over (batch, time, channels), with its weights kept as the matrix that Muon needs."""

    def __init__(self, n_in: int, n_out: int, size: int = 3, dilation: int = 1, gain: float = 1.0) -> None:
        super().__init__()
        self.size, self.dilation = size, dilation
        self.weight = nn.Parameter(torch.randn(n_out, size * n_in) * gain / (size * n_in) ** 0.5)
        self.bias = nn.Parameter(torch.zeros(n_out))

    def forward(self, x: Tensor) -> Tensor:
        # As a channels-last image: the layout that the CPU's fast kernels take without a copy.
        weight = self.weight.view(len(self.bias), 1, self.size, -1).permute(0, 3, 1, 2)
        image = x.unsqueeze(1).permute(0, 3, 1, 2)
        padding = (0, self.dilation * (self.size // 2))
        return F.conv2d(image, weight, self.bias, 1, padding, (1, self.dilation)).squeeze(2).transpose(1, 2)


class Residual(nn.Module):
    def __init__(self, width: int, size: int = 3, dilation: int = 1) -> None:
        super().__init__()
        self.first, self.second = Conv(width, width, size, dilation), Conv(width, width, 3, gain=0.2)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.second(F.silu(self.first(x)))


class Attention(nn.Module):
    def __init__(self, width: int, n_heads: int = 2) -> None:
        super().__init__()
        self.n_heads, self.temperature = n_heads, (width / n_heads) ** -0.5
        self.norm = nn.LayerNorm(width)
        self.project, self.merge = nn.Linear(width, 3 * width), nn.Linear(width, width)

    def forward(self, x: Tensor) -> Tensor:
        heads = self.project(self.norm(x)).reshape(x.shape[0], x.shape[1], 3 * self.n_heads, -1)
        query, key, value = heads.transpose(1, 2).split(self.n_heads, dim=1)
        # Spelled out: on a CPU this trains several times faster than the fused operator.
        mixed = (query * self.temperature @ key.transpose(2, 3)).softmax(dim=3) @ value
        return x + self.merge(mixed.transpose(1, 2).reshape(x.shape))


def fold(x: Tensor, factor: int) -> Tensor:
    """Trade time for channels."""
    return x.reshape(x.shape[0], -1, x.shape[2] * factor)


def unfold(x: Tensor, factor: int) -> Tensor:
    """Trade channels for time."""
    return x.reshape(x.shape[0], -1, x.shape[2] // factor)


def compress(x: Tensor) -> Tensor:
    """Bound the input, so that a huge artefact stays within what training has seen."""
    return x / (1 + x.abs() / 16)


class UNet(nn.Module):
    """Map (batch, time, n_in) to (batch, time, n_out). Time is a multiple of 32."""

    def __init__(
        self, n_in: int, n_out: int, widths: tuple[int, ...], attention: bool = True, patch: int = 4
    ) -> None:
        super().__init__()
        self.patch = patch
        pairs = list(zip(widths, widths[1:], strict=False))
        deep = widths[-1]
        self.stem = Conv(n_in * patch, widths[0])
        self.encode = nn.ModuleList(Residual(width) for width in widths[:-1])
        self.down = nn.ModuleList(nn.Linear(2 * fine, coarse) for fine, coarse in pairs)
        self.middle = nn.Sequential(
            Residual(deep),
            Attention(deep) if attention else Residual(deep, dilation=8),
            Residual(deep, dilation=2),
            Attention(deep) if attention else Residual(deep, dilation=16),
            Residual(deep, dilation=4),
        )
        self.up = nn.ModuleList(nn.Linear(coarse, 2 * fine) for fine, coarse in pairs)
        self.decode = nn.ModuleList(Residual(width) for width in widths[:-1])
        self.across_beats = Attention(widths[-2]) if attention and len(widths) > 3 else nn.Identity()
        self.head = Conv(widths[0], n_out * patch, gain=0.05)

    def forward(self, x: Tensor) -> Tensor:
        return self.with_bottleneck(x)[0]

    def with_bottleneck(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """The output, and the coarsest features, of shape (batch, time / 32, widths[-1])."""
        x = self.stem(fold(x, self.patch))
        skips = []
        for encode, down in zip(self.encode, self.down, strict=True):
            skips.append(encode(x))
            x = down(fold(skips[-1], 2))
        x = bottleneck = self.middle(x)
        for level in reversed(range(len(skips))):
            x = skips[level] + unfold(self.up[level](x), 2)
            if level == len(skips) - 1:
                x = self.across_beats(x)
            x = self.decode[level](x)
        return unfold(self.head(x), self.patch), bottleneck


class Judge(nn.Module):
    """From the bottleneck: the log-odds that a heart can be read, and the input's and the output's SNR."""

    def __init__(self, n_in: int, width: int = 48) -> None:
        super().__init__()
        self.norm, self.narrow = nn.LayerNorm(n_in), nn.Linear(n_in, width)
        self.whole = nn.Linear(width, width)
        self.around = nn.Sequential(Residual(width, 3, 3), Residual(width, 3, 8))
        self.head = nn.Linear(width, 3)

    def forward(self, bottleneck: Tensor) -> Tensor:
        x = F.silu(self.narrow(self.norm(bottleneck)))
        return self.head(F.silu(self.around(x + self.whole(x.mean(dim=1, keepdim=True))))).transpose(1, 2)


class Denoiser(nn.Module):
    """Map the 4 bands (batch, 4, time) to the clean signal and to a `Judge`'s verdict (batch, 3, time / 32).

    The clean signal is the bands, each times a moving gain, plus a correction.
    """

    def __init__(self, widths: tuple[int, ...], attention: bool) -> None:
        super().__init__()
        self.body, self.judge = UNet(4, 5, widths, attention), Judge(widths[-1])

    def forward(self, bands: Tensor) -> tuple[Tensor, Tensor]:
        bands = bands.transpose(1, 2).contiguous()
        out, bottleneck = self.body.with_bottleneck(compress(bands))
        out = out.float()
        gains = (0.75 + out[..., :4]).clamp(0, 1)
        return (gains * bands).sum(dim=2) + out[..., 4], self.judge(bottleneck).float()
