"""A 1-D U-Net whose bottleneck lets every beat in the window see every other.

Layers pass images one pixel high, (batch, channels, 1, time), and nearly all are convolutions. ONNX Runtime
then keeps its own fast layout from layer to layer, and adds biases and shortcuts within each convolution.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

#: Of the shipped denoiser.
WIDTHS = (32, 64, 96, 128)


def _channels_last(x: Tensor) -> Tensor:
    """The order in memory that PyTorch's fast CPU kernels take without a copy."""
    return x.contiguous(memory_format=torch.channels_last)


class Conv(nn.Module):
    """A convolution along time, with its weights kept as the matrix that Muon needs."""

    def __init__(
        self, n_in: int, n_out: int, size: int = 3, dilation: int = 1, stride: int = 1, gain: float = 1.0
    ) -> None:
        super().__init__()
        self.size = size
        self.dilation = dilation
        self.stride = stride
        self.weight = nn.Parameter(torch.randn(n_out, size * n_in) * gain / (size * n_in) ** 0.5)
        self.bias = nn.Parameter(torch.zeros(n_out))

    def forward(self, x: Tensor) -> Tensor:
        weight = self.weight.view(len(self.bias), 1, self.size, -1).permute(0, 3, 1, 2)
        padding = self.dilation * (self.size - self.stride) // 2
        return F.conv2d(x, weight, self.bias, (1, self.stride), (0, padding), (1, self.dilation))


def linear(n_in: int, n_out: int, stride: int = 1) -> Conv:
    """A dense layer over each `stride` steps of time."""
    return Conv(n_in, n_out, stride, stride=stride, gain=3**-0.5)


class ChannelNorm(nn.LayerNorm):
    def forward(self, x: Tensor) -> Tensor:
        return super().forward(x.permute(0, 2, 3, 1)).permute(0, 3, 1, 2)


class Residual(nn.Module):
    def __init__(self, width: int, size: int = 3, dilation: int = 1) -> None:
        super().__init__()
        self.first = Conv(width, width, size, dilation)
        self.second = Conv(width, width, 3, gain=0.2)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.second(F.silu(self.first(x)))


class Attention(nn.Module):
    def __init__(self, width: int, n_heads: int = 2) -> None:
        super().__init__()
        self.width = width
        self.n_heads = n_heads
        self.norm = ChannelNorm(width)
        self.project = linear(width, 3 * width)
        self.merge = linear(width, width)

    def forward(self, x: Tensor) -> Tensor:
        n_windows = x.shape[0]
        head_width = self.width // self.n_heads
        heads = self.project(self.norm(x)).reshape(n_windows, 3 * self.n_heads, head_width, -1)
        query, key, value = heads.split(self.n_heads, dim=1)
        # Spelled out: on a CPU this trains several times faster than the fused operator.
        weights = ((query.transpose(2, 3) * head_width**-0.5) @ key).softmax(dim=3)
        mixed = (value @ weights.transpose(2, 3)).reshape(n_windows, self.width, 1, -1)
        return x + self.merge(_channels_last(mixed))


class LongFilters(nn.Module):
    """Filters of 3 s: drift and gait outlast the other layers' reach, and attention knows no time."""

    def __init__(self, width: int, n_filters: int = 32) -> None:
        super().__init__()
        self.narrow = linear(width, n_filters)
        self.filters = Conv(n_filters, n_filters, 13, dilation=3)
        self.widen = Conv(n_filters, width, 1, gain=0)  # so that a model without these can be trained on

    def forward(self, x: Tensor) -> Tensor:
        return x + self.widen(self.filters(self.narrow(x)))


def unfold(x: Tensor, n_channels: int) -> Tensor:
    """Trade channels for time, so that `n_channels` are left."""
    return x.permute(0, 2, 3, 1).reshape(x.shape[0], 1, -1, n_channels).permute(0, 3, 1, 2)


def compress(x: Tensor) -> Tensor:
    """Bound the input, so that a huge artefact stays within what training has seen."""
    return x / (1 + x.abs() / 16)


class UNet(nn.Module):
    """Map (batch, n_in, time) to (batch, n_out, time). Time is a multiple of 32."""

    def __init__(
        self,
        n_in: int,
        n_out: int,
        widths: tuple[int, ...],
        attention: bool = True,
        patch: int = 4,
        has_long_filters: bool = False,
    ) -> None:
        super().__init__()
        self.n_out = n_out
        self.widths = widths
        pairs = list(zip(widths, widths[1:], strict=False))
        deep = widths[-1]
        self.stem = Conv(n_in, widths[0], 3 * patch, stride=patch)
        self.encode = nn.ModuleList(Residual(width) for width in widths[:-1])
        self.down = nn.ModuleList(linear(fine, coarse, stride=2) for fine, coarse in pairs)
        self.middle = nn.Sequential(
            Residual(deep),
            Attention(deep) if attention else Residual(deep, dilation=8),
            Residual(deep, dilation=2),
            Attention(deep) if attention else Residual(deep, dilation=16),
            Residual(deep, dilation=4),
        )
        self.before_middle = nn.ModuleList(
            LongFilters(deep) if has_long_filters and at in (2, 4) else nn.Identity()
            for at in range(len(self.middle))
        )
        self.up = nn.ModuleList(linear(coarse, 2 * fine) for fine, coarse in pairs)
        self.decode = nn.ModuleList(Residual(width) for width in widths[:-1])
        self.across_beats = Attention(widths[-2]) if attention and len(widths) > 3 else nn.Identity()
        self.head = Conv(widths[0], n_out * patch, gain=0.05)

    def forward(self, x: Tensor) -> Tensor:
        return self.with_bottleneck(x)[0]

    def with_bottleneck(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """The output, and the coarsest features, of shape (batch, widths[-1], 1, time / 32)."""
        x = self.stem(_channels_last(x[:, :, None]))
        skips = []
        for encode, down in zip(self.encode, self.down, strict=True):
            skips.append(encode(x))
            x = down(skips[-1])
        for filters, layer in zip(self.before_middle, self.middle, strict=True):
            x = layer(filters(x))
        bottleneck = x
        for level in reversed(range(len(skips))):
            x = skips[level] + unfold(self.up[level](x), self.widths[level])
            if level == len(skips) - 1:
                x = self.across_beats(x)
            x = self.decode[level](x)
        return unfold(self.head(x), self.n_out)[:, :, 0].float(), bottleneck


class Judge(nn.Module):
    """Verdicts from a U-Net's bottleneck, of shape (batch, n_out, time / 32)."""

    def __init__(self, n_in: int, n_out: int, width: int = 48) -> None:
        super().__init__()
        self.norm = ChannelNorm(n_in)
        self.narrow = linear(n_in, width)
        self.whole = linear(width, width)
        self.around = nn.Sequential(Residual(width, 3, 3), Residual(width, 3, 8))
        self.head = linear(width, n_out)

    def forward(self, bottleneck: Tensor) -> Tensor:
        x = F.silu(self.narrow(self.norm(bottleneck)))
        x = self.around(x + self.whole(x.mean(dim=3, keepdim=True)))
        return self.head(F.silu(x))[:, :, 0].float()


class Denoiser(nn.Module):
    """Map the 4 bands (batch, 4, time) to the clean signal and a `Judge`'s confidence (batch, 3, time / 32).

    The clean signal is the bands, each times a moving gain, plus a correction. The confidence is the logit
    that a heart can be read, and the input's and the output's SNR.
    """

    def __init__(self, widths: tuple[int, ...], attention: bool) -> None:
        super().__init__()
        self.body = UNet(4, 5, widths, attention, has_long_filters=True)
        self.judge = Judge(widths[-1], 3)

    def forward(self, bands: Tensor) -> tuple[Tensor, Tensor]:
        out, bottleneck = self.body.with_bottleneck(compress(bands))
        gains = (0.75 + out[:, :4]).clamp(0, 1)
        return (gains * bands).sum(dim=1) + out[:, 4], self.judge(bottleneck)
