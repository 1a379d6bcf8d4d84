"""The words that the names of structures are made of."""

import re
import unicodedata


def fold(text: str) -> str:
    """Return the text without case and accents."""
    return "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))


def words_of(name: str) -> list[str]:
    """Return a name's words and numbers, folded."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.findall(r"[^\W\d_]+|\d+", fold(spaced).replace("gallbladder", "gall bladder"))


def _set(text: str) -> frozenset[str]:
    return frozenset(fold(text).split())


# Each role's words, best first.
ROLE_WORDS = {
    "prostate": (
        _set(
            "prostate prostata prostaat prostat prost pros gland sterczu eturauhanen "
            "простата προστατης 前立腺 前列腺 전립선"
        ),
        _set("target ctv zielvolumen cible"),
        _set("ptv"),
    ),
    "urethra": (
        _set(
            "urethra uretra uretre urethre harnrohre harnroehre ureth urinror urinbuis cewka уретра ουρηθρα 尿道 요도"
        ),
    ),
    "rectum": (
        _set(
            "rectum rektum recto retto reto rect rectal rectalwall rectumwall enddarm mastdarm endeldarm odbytnica "
            "прямая ορθο 直腸 直肠 직장"
        ),
    ),
    "bladder": (_set("bladder blase harnblase vessie vejiga vescica bexiga blaas 膀胱"),),
    "arch": (_set("arch pubic pubis pubicarch symphysis symphyse schambein schambogen pube pubica 恥骨 耻骨"),),
}

# Words that leave a name plain: beside any role's word, and beside one role's.
FILLERS = _set(
    "the of de du la del della whole total full organ oar roi contour structure segment segmentation seg mask label "
    "volume vol us trus ct mr mri"
)
_WALL = "wall wand paroi pared parete parede"
OWN_WORDS = {
    "prostate": _set("joined clinical planning p glnd glande glandula ghiandola"),
    "urethra": _set("estimated prostatic prostatc prostatica prostatique prostatische intraprostatic moczowa"),
    "rectum": _set(f"{_WALL} anterior ant кишка"),
    "bladder": _set(f"{_WALL} urinary urinaria urinaire"),
    "arch": _set("bone bones os arcus arco arcade symphys sinfisi sinfisis ramus rami left right l r lt rt"),
}

# A name with one of these is an aid to planning or a neighbour, not the organ.
NOT_THE_ORGAN = _set(
    "prv opt evit margin ring minus avoid mm cm neck boost spacer space hydrogel probe bed sv ves vesicles zone base "
    "apex planner"
)
LESIONS = _set("dil lesion tumor tumour gtv")
CAVITIES = _set(
    "turp tur turpdefect turpcavity rtup rtu holep resection resected resektion resektionshohle resektionshoehle "
    "cavity cavite cavidad cavita cavidade defect defekt"
)
ZONES = _set("pz tz cz cg afs afms as peripheral transition transitional central anterior fibromuscular stroma")

# A name with one of these beside a role's word may mean something else, or something more.
OTHER_ORGANS = _set(
    # in the pelvis
    "seminal vesicle vesicule vesicules vesicula vesiculas vesiculae vescicole seminale seminales seminali sem svs vs "
    "samenblase samenblasen sb zaadblaas zaadblaasjes bulb bulbourethral cowper penile penis testis testes scrotum "
    "nvb neurovascular sphincter levator anus anal ano canal sigmoid sigma colon bowel intestine mesorectum ureter "
    "node nodes nodal ln lns n lymph pelvis pelvic iliac inguinal fossa femur femoral hip sacrum uterus cervix "
    "vagina vaginal ovary bartholin "
    # other glands
    "adrenal suprarenal parotid parotids submandibular submand sublingual subling salivary thyroid parathyroid "
    "lacrimal pituitary pineal thymus mammary "
    # other bladders and arches
    "gall gallen biliar biliaire aorta aortic azygos zygomatic vertebral neural dental alveolar palatal costal "
    # the rest of the body
    "body external skin bone muscle musc abdominis artery vein nerve brain brainstem head eye oral tongue larynx "
    "pharynx esophagus oesophagus breast chest chestwall lung lungs heart liver spleen stomach pancreas duodenum "
    "kidney kidneys spine spinal cord vertebra rib"
)
DOSES = _set("gy cgy gray dose dosis iso isodose rx high mid low intermediate")
JOINS = _set("and with plus without sub excl incl not union overlap und mit ohne et avec sans y e con sin senza")
