"""The words that head columns, in the main European languages and in inverter makers' shorthand.

Patterns are matched against `words(heading)`. A stem matches inside a compound ("Hausverbrauch");
`<` and `>` mark where a word must begin and end.
"""

import functools
import re
import unicodedata

_LETTERS = str.maketrans({"ø": "o", "ł": "l", "æ": "ae", "đ": "d", "ı": "i"})
_MISLEADING = re.compile(
    r"solar ?(edge|man|web|log|watt|max|assistant)|fusion ?solar|pv ?output|home ?assistant|\bon.?grid"
    r"|\d+[ _-]?min(?![a-z])"
)


def fold(text: str) -> str:
    """Return lower case without accents."""
    letters = unicodedata.normalize("NFKD", text.casefold().translate(_LETTERS))
    return "".join(c for c in letters if not unicodedata.combining(c))


@functools.lru_cache(maxsize=4096)
def words(heading: str) -> str:
    """Return a heading's words, apart and in lower case; "EacToday" is given both whole and split."""
    spellings = dict.fromkeys((heading, re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", heading)))
    split = (" ".join(re.findall(r"[^\W\d_]+|\d+", _MISLEADING.sub(" ", fold(s)))) for s in spellings)
    return " | ".join(split)


def _any(*lists: str) -> re.Pattern[str]:
    stems = (stem for text in lists for stem in text.split())
    return re.compile("|".join(s.replace("<", r"\b").replace(">", r"\b").replace("_", " ") for s in stems))


TIME = _any(
    "time date <dat[aou]m?> datum <zeit uhrzeit <hora <hour> <heure horodat <or[ae]> orario <fecha <tijd",
    "<czas godzin <tid <klokk <aika <pvm> paivamaara <cas> <ts> epoch unix period <dia> <day> <tag> <jour>",
    "<stunde> <uur> interval last_changed last_updated <start <end> <dd_mm <mm_dd <yyyy <utc> <t> <dt>",
    "<from> <von> <van> время дата 时间 日期",
)
START = _any("<start begin <from> <von> <van> <inici <debut <desde <inizio <fra> <od> poczat")
END = _any("<end(e|ing|time)?> <to> until <bis> <tot> <fim> <fin(e|al)?> <hasta> <til> <slut koniec eind")
CALENDAR = {
    "year": _any("^(year|yyyy|jahr|ano|annee|anno|jaar|rok|ar)$"),
    "month": _any("^(month|mo|monat|mes|mois|mese|maand|miesiac|maned|manad)$"),
    "day": _any("^(day|dy|dd|tag|dia|jour|giorno|dag|dzien)$"),
    "hour": _any(
        "^(hour|hr|hh|stunde|hora|heure|ora|uur|godzina|time|timme|tunti)(_of_day|_ending|_beginning)?$"
    ),
    "minute": _any("^(minute|min|minuto|minuut|minuta|minutt?)$"),
}
ENTITY = _any("<entity statistic_id metadata_id")
KEY = _any(
    "<entity statistic_id metadata_id serial <sn> device inverter wechselrichter inversor <field> <name>",
    "categor register <type?> <tipo> channel <kanal customer <meter <sensor <series> metric variable <id>",
    "source_key manageobject direction richtung <plant <site> <item>",
)
VALUE = _any("(state|value|wert|valor|valeur|valore|waarde|wartosc|verdi|varde)$")
STATUS = _any("status <mode> quality error fault alarm warn valid comment <note tarif")
UNIT = _any("<units?> <uom> einheit unidad <unite> <unita> eenheid jednostka <enhe[dt]> yksikko")
TOTAL_ROW = _any(
    "total <sum <som gesamt average <mean> <medi[ae] <max <min razem <suma> yhteensa <i_alt> totaal moyenne",
    "mittel promedio gemiddeld",
)

POWER = _any(
    "power leistung potenc potenz puissance vermogen <moc> <effekt <teho vykon teljesitmeny <putere",
    "<p_?(ac|dc|pv) <powr> totw> <watts?> мощност 功率",
)
ENERGY = _any(
    "energ yield ertrag <e_?(ac|pv|day|today|total) totwh <enwh> <gg> opbrengst rendimi?ento <uzysk",
    "<volum энерг 电量",
)
COUNTER = _any(
    "total cumul kumul acumul lifetime today daily <day> counter zahler <stand> meterstand reading gesamt",
    "<tages heute <hoy> <hoje> diari <oggi> giornal <jour vandaag <dzis dzienn licznik <index> <sum> totwh",
)
PERIOD = _any(
    "today daily <day> <tages heute <hoy> <hoje> diari <oggi> month <year lifetime cumul",
    "average <avg> <mean> instant",
)

PV = _any(
    "<pv <fv> solar solaire <sol(e|cell.*|el|kraft|strom|energi)?> <zon(ne.*)?> photovolt fotovolt fotowolt",
    "aurinko <fve> солн 光伏",
)
PRODUCTION = _any(
    "produ[ckzt] <prod> genera(t|c|z|d) <gen> gerac gerad yield ertrag erzeug opwek opgewekt opbrengst",
    "wytworz <uzysk tuotan tuotto vyrob termel rendimi?ento <resa> <gg> <enwh> <e_?(day|today|total)>",
    "генерац выработ 发电",
)
AC = _any(
    "<[pe]?_?ac> <[pe]ac(today|total|[rst])> <ca> output inverter wechselrichter inversor onduleur omvormer",
    "falownik <saida <salida <uscita <sortie ausgang gridms_(totw|w)> <metering_totwhout <powr> <wh_del>",
)
DC = _any("<p?_?dc> <dcms <[pe]pv <input mppt <string <cc> eingang <entrada")
PART = _any(
    r"<(p?pv|epv|mppts?|strings?|arrays?|trackers?|p?dc|pac)_\d\d?> <l_[123]>",
    r"<(phase|fase|faza)_[123abcrst]> <[abc]_phase> <phs_?[abc]> <pac_?[rst]> <[ad]c_coupled(_on_\w+)?",
)
COUPLED = _any("<[ad]c_coupled")

BATTERY = _any(
    "batt?er <batt?> <akku <accu> powerwall speicher <soc> <storage (dis|de|<)charg(e|ed|ing)> <ent?laden",
    "<laden> <ladung entladung <(des)?carga> <s?carica> magazyn аккум 电池",
)
CHARGE = _any(
    "<soc> <soe> state_of_(charge|energy) lade(zu)?stand laadtoestand etat_de_charge estado_de_carga",
    "stato_di_carica naladowan (batt?er|<batt?>|akku|<accu|speicher|powerwall).*(percent|<pct>|level|nive)",
)
SETTING = _any("<min <max <limit target reserve cut_?off <soh> health <ev> <car> phone")
LIMITED = _any("<limited> <curtailed> <throttled> abgeregelt gedrosselt <limita[dt][ao]> <begrensd>")
YES = _any("y(es)? t(rue)? on x ja? wahr waar oui vrai sim? vero verdadei?ro tak prawda")
NO = _any("no?n? f(alse)? off nein nee nei nej falsch onwaar faux nao falso nie falsz")
_DRAWN = (
    "<pobor pobran <import <purchas bought bezug bezogen afname preliev prelev <compra <achat soutir"
    " <kop(t)?>"
)
_OWN_USE = "<self <eigen <egen <direct(ly)?_(use|solar|pv) direktnutz autocons"
_CAR = "wallbox <ev>"
_CIRCUIT = "heat_?pump warmepumpe <eps> backup <cl>"
DRAWN = _any(_DRAWN, "<e_?to_?user")
"""Bought from the grid."""
CAR = _any(_CAR, "<car>")
SOME_OF_THE_LOAD = _any(_OWN_USE, _CAR, _CIRCUIT)
CONSUMPTION = _any(
    "consum consom <conso> <cons> <p?load <usage <used?> <demand verbrauch verbruik gebruik zuzy forbru",
    "kulutus spotreb fogyaszt <gc> <carichi> <last>(?!_) <e_?to_?user потреб 用电",
    _DRAWN,
    _OWN_USE,
    _CAR,
    _CIRCUIT,
)
_FROM = (
    "<from> <aus> <vo[nm]> <depuis> <provenant> <desde> <procedente> <proveniente> <dal(l[aeo]?)?> <dai>"
    " <van(uit|af)?> <uit> <fran?> <ze?> <od> <из> <от> ^d[aeou]l?s?>"
)
_TO = (
    "<(in)?to> <ins> <in_d(as|en|ie)> <zu[mr]?> <ans> <vers> <hacia> <al(l[aeo]?)?> <verso> <para> <naar>"
    " <till?> <do>(?=_(budyn|dom|siec|bater|magaz|akum)) <в> <на> ^a[ou]?>"
)
_PLACE = r"_(?!(date|now|day|k?wh?|к?вт\w*)>)[^\W\d]{2}"
"""The pattern for what follows "from" or "to" in the name of a flow: a place, not a date or a unit."""
FROM = _any(*(word + _PLACE for word in _FROM.split()), "(aurin|verko|aku)\\w*sta> 来自")
TO = _any(*(word + _PLACE for word in _TO.split()), "(verkko|akku|rakennukse|koti|talo)[aeiou]n> 送往")
_SOLD = (
    "<export feed_?in <fed> einspeis eingespeist inje[ckt] inyec immess immiss teruglever <returned <ret>"
    " vertid excedent surplus uberschuss <sold> <sell <vend oddan <salg> <solgt> <sald> myynti"
)
EXPORT = _any(
    _SOLD,
    "grid(?!_?(ms|tie|connected)) <netz <rede?> <rete>",
    "<reseau <siec <nett> <(til|naar|van)_net> <metering_gridms <to_(home|house)",
)
OUTWARD = re.compile(f"{_any(_SOLD, 'to_?grid').pattern}|{TO.pattern}")
NET = _any("<net(to|a)?>")
HOUSE = _any(
    "<home> <house <haus> <casa> <maison <huis> <hogar <dom> building gebaude batiment edifici gebouw"
)
DURATION = _any(
    r"(period|interval|duration|dauer|duree|duraci|durata|time_?span)\w*_(in_)?(s|sec\w*|sek\w*)>"
)
_NOT_MEASURED = (
    "irradia radia strahlung <ghi> <poa> <wind reactiv reativ blind apparent aparente schein forecast prognos"
    " previs predict throttl abgeregelt gedrosselt begrensd expected estimat theoret simulat <limit curtail"
    " <loss> <max <min> <minim <peak nominal <rated> capacit installed specific spezifisch normali[sz]ed"
    " saving revenue price <cost earning remaining tomorrow yesterday <p_[19]0>"
)
NOT_MEASURED = _any(_NOT_MEASURED)
"""What may be in watts and look like a roof, and still is no measurement of its active power."""
OTHER = _any(
    _NOT_MEASURED,
    "<volt(age|s)?> voltage spann?(un|in)g tens(ion|ao|ione) napiec",
    "<current(?!_?(ac_|pv_|solar_)?(power|prod|gener))",
    "<amp(s|ere)?> corrente corriente <courant <stroom$ <[vui]_?(ac|dc|pv) freq temp(?!o>|s>)",
    "humid cloud status <mode> <code> error fault alarm warn factor <pf> <cos efficien <ratio> percent",
    "<co_2 serial <sn> <id> <no> <nr> <number> <unnamed <row> postcode",
    "latitude longitude elevation azimuth quality <rssi> <uptime <hours$ runtime <duration <count>",
    "devices_reporting",
)

MONTHS = (
    "jan ene gen sty tammi led",
    "feb fev lut helmi",
    "mar mrz mrt maa maer",
    "apr abr avr kwi huhti",
    "may mai mag mei maj touko",
    "jun juin giu cze kesa",
    "jul juil lug lip heina",
    "aug ago aou sie elo",
    "sep set wrz syys",
    "oct okt out ott paz loka",
    "nov lis marras",
    "dec dez dic des gru joulu",
)


def month_named(word: str) -> int | None:
    """Return the number of the month that a word names or abbreviates."""
    folded = fold(word)
    found = [(len(s), n) for n, stems in enumerate(MONTHS, 1) for s in stems.split() if folded.startswith(s)]
    return max(found)[1] if found else None


def familiar_words(text: str) -> int:
    """Count the known words in a text, to tell which code page spells them."""
    known = (TIME, POWER, ENERGY, PRODUCTION, CONSUMPTION, EXPORT, OTHER)
    return sum(len(pattern.findall(words(text))) for pattern in known)
