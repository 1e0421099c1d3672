"""Where each downloaded file lives, pinned to a commit and a checksum."""

from ._fetch import Source

_R_INLA = (
    "https://raw.githubusercontent.com/hrue/r-inla/3973ce5e00819e0f5ea1c09fb7c99c4b49b7b817"
    "/r-inla.org/case-studies/Blangiardo-et-al-2012/Data"
)
_LONDON_COUNTS = (
    "https://raw.githubusercontent.com/Xu2Zhi1Lan2/Applied-Statistics/"
    "9c95f7eeb75fa3fd01922aa2ad5bd0835984cd46"
)
_TERRA = (
    "https://raw.githubusercontent.com/cran/terra/17fd29cb76c6319bc82e791a84c46c4a143f13b3/inst/ex"
)

LONDON = Source(
    "london_suicides",
    {
        "LDNSuicides.shp": (
            _R_INLA,
            "a51763be375b4752a4cd2e235f6dd0e312c973efaf655ac9dfa349f7007e2587",
        ),
        "LDNSuicides.shx": (
            _R_INLA,
            "e707f4baee087eb62b9f52487d0fbdb9ae135608097b298286f58c6e2113ee29",
        ),
        "LDNSuicides.dbf": (
            _R_INLA,
            "305ae4f034d32dc41f4bd5efd4d3d65230f3d0a877b2491daa0a45590d5a21c3",
        ),
        "LondonSuicides.RData": (
            _LONDON_COUNTS,
            "4c07a6fa89a292a53c19e0e9773c7efaa7b3675a8ea014bacadae300f290bbbe",
        ),
    },
)
LUXEMBOURG = Source(
    "luxembourg",
    {
        "lux.shp": (_TERRA, "a0f1fe6b93ef28cf817484a1ead6dfe606431a8da45ffec05aa9f4d62a7c716f"),
        "lux.shx": (_TERRA, "fec4698e6bd0c3b7916fb213e0f44c173403259402aa4ef6ba9b433463a57133"),
        "lux.dbf": (_TERRA, "34456896de4ff2f0d0f27d5150503e28eeb9e0860e047c7dc9364994b5162e0b"),
        "lux.prj": (_TERRA, "a02a27b1d1982c8516d83398e85a3c8b1aef1713c13ef4d84d7bde17430c07c4"),
    },
)
NEW_YORK = Source(
    "nyc_pedestrian",
    {
        "nyc_subset.data.R": (
            "https://raw.githubusercontent.com/stan-dev/example-models/"
            "2847a61097354785ceda9fba40c7f761d6664491/knitr/car-iar-poisson",
            "f22b91444be178c97aa03912df705b136e0f715e51a5d445c123206db93613e8",
        ),
        "nycTracts10.shp": (
            "https://raw.githubusercontent.com/stan-dev/example-models/"
            "2847a61097354785ceda9fba40c7f761d6664491/knitr/car-iar-poisson/nycTracts10",
            "9326121576f09e1ce04a904413230ebb6aae0d1468864e436305ba8bb7ca9652",
        ),
        "nycTracts10.shx": (
            "https://raw.githubusercontent.com/stan-dev/example-models/"
            "2847a61097354785ceda9fba40c7f761d6664491/knitr/car-iar-poisson/nycTracts10",
            "e5b92cef4d7bcbbedc95329997c381621bd65f51ccf0d43963d1e160bb118eda",
        ),
        "nycTracts10.dbf": (
            "https://raw.githubusercontent.com/stan-dev/example-models/"
            "2847a61097354785ceda9fba40c7f761d6664491/knitr/car-iar-poisson/nycTracts10",
            "cef167f52aaa876fa036bba87c1ad123bb2ae049fef13185854d0a2b4f9c1a1e",
        ),
    },
)
_OHIO = (
    "https://raw.githubusercontent.com/Paula-Moraga/SpatialEpiApp/"
    "a96c21dfbc9ce9467682d33234eaf208d92d6a5e/inst/SpatialEpiApp/data/Ohio"
)
OHIO = Source(
    "ohio_lung",
    {
        "dataohiocomplete.csv": (
            _OHIO,
            "ad3d6522befe4e6f8d0d8ad12382e4c9e412f65e3ab58a835e08f9f02806a19b",
        ),
        "fe_2007_39_county.shp": (
            f"{_OHIO}/fe_2007_39_county",
            "acad443f015c4d195be37899e1ee397646342a824aeeb9b77f7fdbdaaaaa2e91",
        ),
        "fe_2007_39_county.shx": (
            f"{_OHIO}/fe_2007_39_county",
            "3895de5fc9b2c01beaea9d9853d672e25c74f85ca547983606decaa00854ea8a",
        ),
        "fe_2007_39_county.dbf": (
            f"{_OHIO}/fe_2007_39_county",
            "7198af1754908e6b931714c0d51c8e6120e11dd5612feddbf65324a529d1476e",
        ),
        "fe_2007_39_county.prj": (
            f"{_OHIO}/fe_2007_39_county",
            "0b9041e921d9ebb43247d314608fe9e38a0b008ee793067fc1806199ea1fb9dd",
        ),
    },
)
OHIO_1988 = Source(
    "ohio_lung_1988_age",
    {
        "ohio_data_ascending_fips.txt": (
            "https://raw.githubusercontent.com/dmccoomes/Spatial_epi/"
            "9de7d4a3830a530a2d7fec729d41a9906832b64f/HW%202/Full%20data",
            "e25c646ec80016a294d5644d8e3ee8c167058e4bc4b1d2ef2abbb99046aea25a",
        ),
    },
)
PENNSYLVANIA = Source(
    "penn_lung",
    {
        "pennLC_sf.rda": (
            "https://raw.githubusercontent.com/cran/SpatialEpi/"
            "728593ca35cfd606a89439b2e522dd38fdb7c4a0/data",
            "540c3f6df712e980d74c2aa8cc3d6282d9a874d512eb639b0ccb792da88b3bbe",
        ),
    },
)
SPAIN = Source(
    "spain_municipalities",
    {
        "Carto_SpainMUN.rda": (
            "https://raw.githubusercontent.com/cran/bigDM/"
            "95009c584e21f19dc57d17005c45b060830ea1d1/data",
            "8de2821cb475f811bb791a233d57c877c93b2fad04279e737ef8f51ce3cfc6ea",
        ),
    },
)
_SOUTH_CAROLINA_MAP = (
    "https://raw.githubusercontent.com/Andrei-WongE/spatial_bayes_sandbox/"
    "599a62d82e01461ec88ed9f9c248338ca6bd0cd1"
)
_LAWSON = (
    "https://raw.githubusercontent.com/Andrew9Lawson/Bayesian-DM-code-examples/"
    "2785251c73b52a625b2d5e41765052fe164bb9f8"
)
SOUTH_CAROLINA_POVERTY = Source(
    "sc_congenital",
    {
        "SCcongen_INLA_models.txt": (
            _LAWSON,
            "5761af3879f1c71b5f118cb2e4e577d26a5437a0a9fc62a2ee6c27475248fc5c",
        ),
    },
    extract=("poverty.csv", "ddf7b0e796d13f14d1db8ccdd5ecaabe5bae5f881e384a3d8b43a8c1e3abf204"),
)
SOUTH_CAROLINA = Source(
    "sc_congenital",
    {
        "data.txt": (
            _LAWSON,
            "494f6bfa6585af70fff9ffc8f7b7817944d332a18d6fcedfad3e210e7c1ab64b",
        ),
        "SC_county_alphasort.shp": (
            _SOUTH_CAROLINA_MAP,
            "4fa1f63a77a6a92841185056c404cf19561d7f34fb875a2a4fa7cc5118d7ba50",
        ),
        "SC_county_alphasort.shx": (
            _SOUTH_CAROLINA_MAP,
            "08b1a9cec5106f14dce7673774b923624517b67f54eb8217d7907b6e3636c90e",
        ),
        "SC_county_alphasort.dbf": (
            _SOUTH_CAROLINA_MAP,
            "2a22164bf65cf78eb210b476d45711d0e3a9d48f26aa5020914c3ea0e674b789",
        ),
    },
)
WEST_YORKSHIRE = Source(
    "west_yorkshire",
    {
        "MVCARdata.txt": (
            "https://raw.githubusercontent.com/jsta/openbugs/"
            "cd921342ba13ee89ee60f9aebd2e96c42bd59ae3/doc/GeoBUGS/Examples",
            "f9addc26b1a2b8a2ce2d3d685308c26fe8277888aaa9e24039af2159390e6dd1",
        ),
    },
)
_GHRMODEL = (
    "https://raw.githubusercontent.com/cran/GHRmodel/d994990ac7c1d05cb9626e666f6fcb75605392de/data"
)
DENGUE = Source(
    "dengue_ms",
    {
        "dengue_MS.rda": (
            _GHRMODEL,
            "4baa6a19fa83f9c50cce462524ae52d991a474b1973137747679518c5c7a98de",
        ),
        "map_MS.rda": (
            _GHRMODEL,
            "69cc74cd6c863da8f950928ca29a4051bd4fe493d9a3590bd5f8c01f22d09702",
        ),
    },
)
_RSTR = "https://raw.githubusercontent.com/cran/RSTr/8abc989ad4e19e5f73c7e363d26c6cc89960f694/data"
MICHIGAN = Source(
    "michigan_heart",
    {
        "miheart.rda": (_RSTR, "a3e95bfb22fbb68900812e7268882e942df8ae99ffce103bb303b1d6ceeccb44"),
        "mishp.rda": (_RSTR, "cf8b14b954b5ee3a6751defa68acbbcafcb48a18a562914b6f93a746d1c2efc3"),
    },
)
SPAIN_LUNG = Source(
    "spain_municipalities",
    {
        "Data_LungCancer.rda": (
            "https://raw.githubusercontent.com/spatialstatisticsupna/bigDM/"
            "180cf77d10ac78198ac43899bae8f67b3c5cfcf3/data",
            "982d6d0f4ac0352c995edfa6381a78643cfbc06bb6abfee0ed6fa8bf1a4a5cf5",
        ),
    },
)
INFLUENZA = Source(
    "influenza_weekly",
    {
        "fluBYBW.RData": (
            "https://raw.githubusercontent.com/cran/surveillance/"
            "75d7e2a6f44a97a322597fa90741938454a69c3f/data",
            "d3b9540526d68a359fed0c091b5417bca45ba3f5c969ce1e896565e7cb0d0157",
        ),
    },
)
CHICAGO = Source(
    "chicago_daily",
    {
        "chicagoNMMAPS.rda": (
            "https://raw.githubusercontent.com/cran/dlnm/"
            "81ea8e8cc73d01bb43e0c5e4318348f15b0bdc01/data",
            "8218f662cfd3bc8263e2c6001f2df668b0beb980ef1082a1d5af18a501dbb07f",
        ),
    },
)
ENGLAND = Source(
    "england_deaths",
    {
        "england.wales.deaths.rda": (
            "https://raw.githubusercontent.com/StatisticsNZ/demdata/"
            "2e4fe83d4107bade926879b17cc2af7a81a0f253/data",
            "47f85a48a03d84dab5185935d0e240fb66980166551ff60f0ed99c397cb4e863",
        ),
        "england.wales.popn.rda": (
            "https://raw.githubusercontent.com/StatisticsNZ/demdata/"
            "2e4fe83d4107bade926879b17cc2af7a81a0f253/data",
            "cc62c06b44e42cec3a04637108729af6ee08a8f9cc80eecb2a6b205c40bca4b0",
        ),
        "imd2015_england_ltla21.rda": (
            "https://raw.githubusercontent.com/humaniverse/IMD/"
            "2f6c9050afee99a40041eb63b02b6b0c58850704/data",
            "b98ef3b368ca840c08a429cf2a9c0cc1cb9fcd4694a75d65f61e7e2786df6cca",
        ),
        "topo_lad.json": (
            "https://raw.githubusercontent.com/martinjc/UK-GeoJSON/"
            "88339000fc8711feb9c146d5cd7d145bf286350d/json/administrative/gb",
            "527bb40cd7933215a0cb5e16a4fcf1b12724128ac2a0778bd8566ceb189d7b10",
        ),
    },
)
NEW_MEXICO = Source(
    "new_mexico_brain",
    {
        "nm.cas": (
            "https://raw.githubusercontent.com/scanstatistics/satscan/"
            "0cd87a676fa456144e5d0ddae68953c8ccd444e7/installers/sample_data",
            "cc40b3b30c87e011a603ae331e7c0483f00987d712d99f479f4ea73ac6ba867e",
        ),
        "nm.pop": (
            "https://raw.githubusercontent.com/scanstatistics/satscan/"
            "0cd87a676fa456144e5d0ddae68953c8ccd444e7/installers/sample_data",
            "6c15808300e3c75a4160ee4de7208a2ea772e8a961c189319d8e4cbbc8039572",
        ),
        "nm.geo": (
            "https://raw.githubusercontent.com/scanstatistics/satscan/"
            "0cd87a676fa456144e5d0ddae68953c8ccd444e7/installers/sample_data",
            "6eaf13e77aa18d94846a2b373568e805aec1357cefd6e428e1ea415aded6867f",
        ),
    },
)
