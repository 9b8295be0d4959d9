"""The reserve of an insurer over the years, as in section 5 of Bufalo, Ceci and Orlando (2024).

`inputs` turns the request into one of the `loss_sources`, `premiums` sets each year's premium, and `ruin`
follows the reserve along simulated paths.
"""
