"""The library's messages in the module's terms. They, and the plans that store them, give remedies as flags."""

import re

_REMEDIES = {
    r"choose it with --urethra, or use --estimate-urethra": "choose its segment under Case, or have it estimated",
    r"choose it with --urethra NAME, or accept an estimate with --estimate-urethra": (
        "choose its segment under Case, or have it estimated there"
    ),
    r"--estimate-urethra extends it": "To extend it, tick Estimate under Case",
    r"Choose with --(prostate|urethra|rectum|bladder|arch) NAME": r"Choose the \1 under Case",
    r"Choose with --source": "Choose a source",
    r"say so with --max-seeds": "say so in Most seeds, under More",
    r"replan with --max-seeds": "replan with Most seeds, under More",
    r"Give --source and --strength, or --planned": "Choose the plan, or set both under Prescription",
    r"Set it with --rx": "Set the dose under Prescription, and open it again",
    r"or give --strength": "or set the strength under Prescription",
    r"(by another version|than .*)\. Choose another folder, or overwrite it with --force": r"\1. Choose another folder",
    r"overwrite it with --force": "agree to overwrite it",
    r"or run in SeedPlanner's folder: pip install \S+": "or open it again and agree to the installation",
    r"To get it, run in SeedPlanner's folder: pip install \S+": "To get it, export again and agree to the installation",
}


def for_panel(text: str) -> str:
    for remedy, replacement in _REMEDIES.items():
        text = re.sub(remedy, replacement, text)
    return text
