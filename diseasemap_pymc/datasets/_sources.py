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
