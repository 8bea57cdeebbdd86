"""Offers the virtual CMM through UM-Bridge, to this machine only: python serve.py [PORT]"""

import sys
from functools import partial

import numpy as np
import umbridge
from aiohttp import web
from virtual_cmm import measure_circle


class VirtualCMM(umbridge.Model):
    def get_input_sizes(self, config):
        return [6]  # radius, scale_x, scale_y, squareness, tip_error, probing_sd

    def get_output_sizes(self, config):
        return [1]

    def supports_evaluate(self):
        return True

    def __call__(self, parameters, config):
        quantities = [np.array([value]) for value in parameters[0]]
        return [measure_circle(*quantities, rng=np.random.default_rng(config["seed"])).tolist()]


if __name__ == "__main__":
    # serve_models has no option for the address, and would listen on every interface with no password.
    web.run_app = partial(web.run_app, host="127.0.0.1")
    umbridge.serve_models([VirtualCMM("virtual-cmm")], port=int(sys.argv[1]) if len(sys.argv) > 1 else 4242)
