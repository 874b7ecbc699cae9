"""The networks that look at images. Each takes bytes, so scaling is part of the shipped model."""

import torch
from torch import Tensor, nn

from mojiflow.dictionaries.vision.cells import CELL_PX, FEATURE_WIDTH, PLANES
from mojiflow.dictionaries.vision.maps import MAP_COUNT, TRAIT_COUNT


def _conv(
    before: int,
    after: int,
    kernel: int | tuple[int, int] = 3,
    stride: int | tuple[int, int] = 1,
    padding: int | tuple[int, int] = 1,
    dilation: int | tuple[int, int] = 1,
) -> nn.Module:
    convolution = nn.Conv2d(before, after, kernel, stride, padding, dilation, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(after), nn.ReLU(inplace=True))


class _Residual(nn.Sequential):
    def forward(self, x: Tensor) -> Tensor:
        return x + super().forward(x)


def _scaled(planes: Tensor) -> Tensor:
    return (planes.float() / 255).contiguous(memory_format=torch.channels_last)


class _CellReader(nn.Module):
    """A cell to its features and its scores. The body gives `depth` planes an eighth the size."""

    def __init__(self, body: nn.Module, depth: int, classes: int) -> None:
        super().__init__()
        self.body = body
        self.embed = nn.Sequential(
            nn.Linear(depth * (CELL_PX // 8) ** 2, FEATURE_WIDTH, bias=False),
            nn.BatchNorm1d(FEATURE_WIDTH),
        )
        self.head = nn.Linear(FEATURE_WIDTH, classes)

    def forward(self, cells: Tensor) -> tuple[Tensor, Tensor]:
        features = self.embed(self.body(_scaled(cells)).permute(0, 2, 3, 1).flatten(1))
        return self.head(features), features


class Classifier(_CellReader):
    """A score for each class, in 20 M multiply-adds."""

    def __init__(self, classes: int) -> None:
        body = nn.Sequential(
            _conv(PLANES, 32, 5, 2, 2),
            _conv(32, 64, stride=2),
            _Residual(_conv(64, 64)),
            _Residual(_conv(64, 64)),
            _conv(64, 160, stride=2),
            _Residual(_conv(160, 160)),
        )
        super().__init__(body, 160, classes)


class Glance(_CellReader):
    """The same in 4 M multiply-adds, for fewer classes. The last score is that of all others."""

    def __init__(self, classes: int) -> None:
        body = nn.Sequential(
            _conv(PLANES, 32, 6, 4),
            _Residual(_conv(32, 32)),
            _conv(32, 80, stride=2),
            _Residual(_conv(80, 80)),
        )
        super().__init__(body, 80, classes)


class Cutter(nn.Module):
    """A strip to three scores a step: a glyph starts here; one covers this place; `runs` should
    read this place."""

    def __init__(self) -> None:
        super().__init__()
        width = 48
        self.body = nn.Sequential(
            _conv(2, 24, (8, 4), (4, 2), (2, 1)),
            _conv(24, 32, (4, 3), (3, 1), (0, 1)),
            _conv(32, width, (3, 1), padding=0),
            *(
                _Residual(_conv(width, width, (1, 3), padding=(0, gap), dilation=(1, gap)))
                for gap in (1, 2, 4, 8, 16, 3)
            ),
        )
        self.head = nn.Conv2d(width, 3, 1)

    def forward(self, strips: Tensor) -> tuple[Tensor]:
        return (self.head(self.body(_scaled(strips)))[:, :, 0],)


class RunReader(nn.Module):
    """A strip to so many scores for each of the cutter's steps, which come in pairs.

    It sees three ems each way, which is how it comes to know spellings and the pitch of numerals.
    """

    def __init__(self, answers: int) -> None:
        super().__init__()
        width = 144
        self.body = nn.Sequential(
            _conv(2, 24, 4, 2),
            _conv(24, 48, (4, 4), 2),
            _conv(48, 64, (4, 3), (2, 1)),
            _conv(64, width, (5, 1), padding=0),
            *(
                _Residual(_conv(width, width, (1, 3), padding=(0, gap), dilation=(1, gap)))
                for gap in (1, 2, 4, 8, 5, 1)
            ),
        )
        self.head = nn.Conv2d(width, 2 * answers, 1)

    def forward(self, strips: Tensor) -> tuple[Tensor]:
        """Of shape (strips, steps, answers)."""
        pairs = self.head(self.body(_scaled(strips))).permute(0, 2, 3, 1)
        return (pairs.reshape(pairs.shape[0], -1, self.head.out_channels // 2),)


class Detector(nn.Module):
    """A page to the fine and the coarse maps named in `maps`. It sees about 25 ems across."""

    def __init__(self) -> None:
        super().__init__()
        self.fine = nn.Sequential(_conv(2, 16, 4, 2), _conv(16, 32, 4, 2), _Residual(_conv(32, 32)))
        self.middle = nn.Sequential(_conv(32, 64, stride=2), _Residual(_conv(64, 64)))
        self.coarse = nn.Sequential(
            _conv(64, 80, stride=2),
            *(_Residual(_conv(80, 80, padding=gap, dilation=gap)) for gap in (1, 2, 4, 1)),
            _conv(80, 64, 1, padding=0),
            nn.Upsample(scale_factor=2),
        )
        self.join_middle = nn.Sequential(_conv(64, 32), nn.Upsample(scale_factor=2))
        self.join_fine = _conv(32, 32)
        self.head = nn.Conv2d(32, 4 * MAP_COUNT + TRAIT_COUNT, 1)

    def forward(self, page: Tensor) -> tuple[Tensor, Tensor]:
        fine = self.fine(_scaled(page))
        middle = self.middle(fine)
        joined = self.join_fine(fine + self.join_middle(middle + self.coarse(middle)))
        bands, traits = self.head(joined).split([4 * MAP_COUNT, TRAIT_COUNT], dim=1)
        return nn.functional.pixel_shuffle(bands, 2), traits
