"""Validators for the XML exports, from the schemas of the shared material."""

import pytest
from lxml import etree

from benchmarks.material import SHARED


class LocalXlink(etree.Resolver):
    def resolve(self, url, _, context):
        if url.endswith("xlink.xsd"):
            return self.resolve_filename(str(SHARED / "schemas/xlink.xsd"), context)
        return None


def validator(name):
    if not (file := SHARED / "schemas" / name).exists():
        pytest.skip(f"{file} is not part of the repository; set MOJIFLOW_SHARED")
    parser = etree.XMLParser(no_network=True)
    parser.resolvers.add(LocalXlink())
    return (etree.RelaxNG if name.endswith(".rng") else etree.XMLSchema)(etree.parse(file, parser))
