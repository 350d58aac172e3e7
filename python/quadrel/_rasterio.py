"""Other formats of rasters through rasterio, where the command would run GDAL's tools."""

import json
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any
from xml.etree import ElementTree

from ._inputs import has_control_points, has_mask

BLOCK = 512
COLUMNS_A_WINDOW = 16 * BLOCK
MAX_SIDECAR_BYTES = 16 << 20


def describe(source: str) -> str:
    """As much as the engine needs of what `gdalinfo -json` prints."""
    with _rasterio() as rasterio, rasterio.open(source) as dataset:
        wkt = dataset.crs.to_wkt(version="WKT2_2019") if dataset.crs else None
        return json.dumps(
            {
                "size": [dataset.width, dataset.height],
                "geoTransform": dataset.transform.to_gdal(),
                "coordinateSystem": {"wkt": wkt},
                "gcps": has_control_points(dataset) or None,
                "metadata": {"": dataset.tags(), "SUBDATASETS": dataset.tags(ns="SUBDATASETS")},
                "bands": [_describe_band(dataset, band) for band in dataset.indexes],
            }
        )


def translate(source: str, band: int | None, geotiff: str) -> None:
    """Copies one band, or red, green and blue, window by window, so that Ctrl-C can end it."""
    bands = [1, 2, 3] if band is None else [band]
    with _rasterio() as rasterio, rasterio.open(source) as dataset:
        first, is_masked = bands[0] - 1, has_mask(dataset, bands[0])
        profile = {"driver": "GTiff", "count": len(bands), "dtype": dataset.dtypes[first]}
        profile |= {"width": dataset.width, "height": dataset.height, "crs": dataset.crs}
        profile |= {"transform": dataset.transform, "nodata": dataset.nodatavals[first]}
        profile |= {"tiled": True, "blockxsize": BLOCK, "blockysize": BLOCK, "bigtiff": "yes"}
        profile |= {"compress": "deflate", "zlevel": 1}
        with rasterio.open(geotiff, "w", **profile) as copy:
            copy.scales = [dataset.scales[number - 1] for number in bands]
            copy.offsets = [dataset.offsets[number - 1] for number in bands]
            tags = dataset.tags(bands[0])
            copy.update_tags(1, **{name: tags[name] for name in tags if name.startswith("flag_")})
            for top in range(0, dataset.height, BLOCK):
                for left in range(0, dataset.width, COLUMNS_A_WINDOW):
                    rows = top, min(top + BLOCK, dataset.height)
                    window = rows, (left, min(left + COLUMNS_A_WINDOW, dataset.width))
                    copy.write(dataset.read(bands, window=window), window=window)
                    if is_masked:
                        copy.write_mask(dataset.read_masks(bands[0], window=window), window=window)
        if band is not None:
            _copy_classes(dataset, band, geotiff)


def _copy_classes(dataset: Any, band: int, geotiff: str) -> None:
    """rasterio has no call for category names or an attribute table, but a VRT lists them."""
    from rasterio.shutil import copy

    listing, auxiliary = f"{geotiff}.vrt", f"{geotiff}.aux.xml"
    try:
        copy(dataset, listing, driver="VRT")
        with open(listing, encoding="utf-8", errors="replace") as file:
            described = ElementTree.fromstring(file.read()).findall("VRTRasterBand")[band - 1]
    except Exception as error:  # GDAL's errors have no public class.
        warnings.warn(
            f"{dataset.name}: any names of its classes are left out: {error}", stacklevel=2
        )
        return
    classes = [*described.findall("CategoryNames"), *described.findall("GDALRasterAttributeTable")]
    if not classes:
        return
    has_own = os.path.exists(auxiliary)
    root = ElementTree.parse(auxiliary).getroot() if has_own else ElementTree.Element("PAMDataset")
    own = root.find("PAMRasterBand")
    (ElementTree.SubElement(root, "PAMRasterBand", band="1") if own is None else own).extend(
        classes
    )
    # A larger sidecar would fail the load.
    if len(text := ElementTree.tostring(root, encoding="utf-8")) <= MAX_SIDECAR_BYTES:
        with open(auxiliary, "wb") as out:
            out.write(text)


@contextmanager
def _rasterio() -> Iterator[ModuleType]:
    import rasterio  # It is optional, and slow to import.

    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True), warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        try:
            yield rasterio
        except rasterio.errors.RasterioIOError as error:
            # GDAL's own words are in the cause.
            raise OSError(str(error.__cause__ or error)) from error


def _describe_band(dataset: Any, band: int) -> dict[str, Any]:
    meaning, dtype = dataset.colorinterp[band - 1].name, dataset.dtypes[band - 1]
    colors = list(dataset.colormap(band).values()) if meaning == "palette" else []
    return {
        "type": "Byte" if dtype == "uint8" else dtype,
        "colorInterpretation": meaning.title(),
        "colorTable": {"entries": colors},
        "metadata": {"": dataset.tags(band)},
    }
