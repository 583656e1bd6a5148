"""Pictures as (height, width, 3) arrays."""

import numpy as np
import pygame


def pixels(surface):
    return pygame.surfarray.array3d(surface).swapaxes(0, 1)


def within(picture, rect):
    return picture[rect.top : rect.bottom, rect.left : rect.right]


def where(picture, colour):
    return (picture == np.array(colour[:3], np.uint8)).all(axis=-1)


def count(picture, colour):
    return int(where(picture, colour).sum())


def middle(picture, colour):
    """Of the box around all pixels of a colour, as x + iy."""
    rows, columns = np.nonzero(where(picture, colour))
    return complex(columns.min() + columns.max(), rows.min() + rows.max()) / 2
