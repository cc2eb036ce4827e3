"""The usual names of a loss file's columns, in six languages.

Each column has lists of names, from the most telling to the least. Case, spacing, punctuation and
a unit of money do not matter.
"""

import unicodedata
from itertools import zip_longest

# In the order in which a loss takes its date from them.
DATE_ROLES = ("accounting_date", "date", "discovery_date", "occurrence_date")
MONEY_ROLES = ("gross_loss", "recovery", "insurance_recovery")

_NAMES = {
    "event_id": (
        "event id|loss event id|loss id|incident id|unique identifier|unique id|event identifier|"
        "event number|event no|event ref|event reference|incident number|incident no|loss number|"
        "ereignis id|идентификатор события|id события|номер события|код события|№ события|"
        "уникальный идентификатор|номер инцидента|شناسه رویداد|کد رویداد|شماره رویداد|شناسه یکتا|"
        "شناسه حادثه|شناسه زیان",
        "reference number|reference no|reference|ref|ref no|ref number|reference id|case id|"
        "case number|claim id|claim number|referenz|شماره مرجع|کد پیگیری|شماره پیگیری",
        "id|identifier|идентификатор|ид|شناسه",
    ),
    "accounting_date": (
        "accounting date|date of accounting|date of financial impact|financial impact date|"
        "booking date|date booked|booked|booked on|posting date|date posted|gl date|"
        "recognition date|date of recognition|buchungsdatum|дата учета|дата отражения в учете|"
        "дата отражения|дата проводки|дата бухгалтерского учета|дата признания|дата учета потери|"
        "تاریخ حسابداری|تاریخ ثبت حسابداری|تاریخ سند|تاریخ اثر مالی|تاریخ ثبت در دفاتر",
    ),
    "date": ("date|datum|дата|تاریخ|date time|التاریخ|күні",),
    "discovery_date": (
        "discovery date|date of discovery|date discovered|discovered|detection date|date detected|"
        "date of detection|date identified|identification date|entdeckungsdatum|дата обнаружения|"
        "дата выявления|дата выявления события|تاریخ کشف|تاریخ شناسایی",
        "date logged|logged date|date reported|reported date|дата регистрации|تاریخ ثبت",
    ),
    "occurrence_date": (
        "occurrence date|date of occurrence|date occurred|occurred|occurred on|event date|"
        "date of event|incident date|date of incident|loss date|date of loss|accident date|"
        "occurence date|ereignisdatum|schadendatum|дата события|дата возникновения|дата реализации|"
        "дата возникновения события|дата инцидента|дата убытка|дата потери|дата происшествия|"
        "تاریخ وقوع|تاریخ رویداد|تاریخ حادثه|تاریخ رخداد|تاریخ زیان|تاریخ وقوع رویداد",
    ),
    "business_line": (
        "business line|business lines|business line level 1|business line l1|business line 1|"
        "level 1 business line|basel business line|line of business|lob|bl|business line name|"
        "geschäftsfeld|бизнес-линия|направление деятельности|направление бизнеса|линия бизнеса|"
        "бизнес-направление|خط کسب و کار|خطوط کسب و کار|خط کاری|خط تجاری|حوزه کسب و کار|خط فعالیت",
        "business|business line code|бизнес|направление|کسب و کار",
        "business unit|business area|geschäftsbereich|واحد کسب و کار",
    ),
    "event_type": (
        "event type|event type level 1|event type l1|event type 1|level 1 event type|"
        "basel event type|loss event type|type of event|event type name|et|ereignistyp|"
        "ereigniskategorie|тип события|вид события|категория события|тип события уровень 1|"
        "тип рискового события|نوع رویداد|نوع حادثه|نوع رخداد|نوع رویداد زیان|نوع واقعه",
        "risk category|event category|risk type|loss type|loss category|event type code|"
        "basel category|risikokategorie|категория риска|тип риска|вид риска|نوع ریسک|طبقه ریسک|"
        "دسته ریسک|نوع زیان",
    ),
    "gross_loss": (
        "gross loss|gross losses|gross loss amount|gross operational loss|gross amount|gross|"
        "loss gross|amount gross|total gross loss|bruttoverlust|bruttoschaden|валовой убыток|"
        "валовый убыток|валовые потери|валовые убытки|валовая сумма убытка|валовая сумма потерь|"
        "сумма валовых потерь|сумма валового убытка|убыток брутто|زیان ناخالص|مبلغ زیان ناخالص|"
        "مبلغ ناخالص|مبلغ ناخالص زیان|خسارت ناخالص|ضرر ناخالص",
        "loss|losses|loss amount|amount|amount of loss|loss value|total loss|operational loss|"
        "amount lost|claim amount|cost|total cost|betrag|verlust|schaden|schadenhöhe|"
        "verlustbetrag|сумма|сумма убытка|сумма убытков|сумма потерь|сумма потери|сумма ущерба|"
        "убыток|убытки|потери|ущерб|размер убытка|размер потерь|مبلغ|مبلغ زیان|زیان|خسارت|"
        "مبلغ خسارت|میزان زیان|مقدار زیان|میزان خسارت|ضرر|مبلغ ضرر",
    ),
    "net_loss": (
        "net loss|net loss amount|net operational loss|net amount|net|nettoverlust|nettoschaden|"
        "чистый убыток|чистые потери|чистые убытки|زیان خالص|مبلغ زیان خالص|خسارت خالص",
    ),
    "recovery": (
        "direct recovery|direct recoveries|non-insurance recovery|non-insurance recoveries|"
        "other recovery|other recoveries|recovery excluding insurance|"
        "recovery non-insurance|recoveries non-insurance|recovery other|прямое возмещение",
        "recovery|recoveries|recovery amount|recovered|amount recovered|recovered amount|"
        "rückfluss|erstattung|возмещение|возмещения|сумма возмещения|сумма возмещений|возврат|"
        "сумма возврата|بازیافت|مبلغ بازیافت|بازیافتی|مبلغ بازیافتی|بازیابی|مبلغ بازیابی|وصولی|"
        "مبلغ وصولی|مبلغ بازیافت شده",
    ),
    "insurance_recovery": (
        "insurance recovery|insurance recoveries|insurance recovery amount|recovery insurance|"
        "insurance recovered|recovered from insurance|insurance payout|versicherungsleistung|"
        "страховое возмещение|сумма страхового возмещения|страховая выплата|страховые выплаты|"
        "возмещение по страхованию|بازیافت بیمه|بازیافت بیمه ای|بازیافت از بیمه|بازیابی بیمه|"
        "مبلغ بازیافت بیمه|غرامت بیمه|دریافتی از بیمه",
    ),
    "currency": (
        "currency|currency code|ccy|cur|curr|loss currency|währung|валюта|код валюты|ارز|واحد پول|"
        "نوع ارز|واحد پولی",
    ),
    "description": (
        "description|event description|loss description|incident description|beschreibung|"
        "описание|описание события|شرح|شرح رویداد",
        "details|narrative|summary|comment|comments|notes|комментарий|توضیحات",
    ),
}

# Spanish, French, ORX's and others that the first edition did not know, list for list.
_LATER_NAMES = {
    "event_id": (
        "id evento|id del evento|id de evento|identificador del evento|código del evento|"
        "código de evento|número de evento|id événement|id de l'événement|numéro d'incident|"
        "identifiant de l'événement|identifiant événement|numéro d'événement|n° incident",
        "reference id number|issue key|referencia|référence",
        "identificador|identifiant",
    ),
    "accounting_date": (
        "fecha de contabilización|fecha contabilización|fecha contable|fecha de registro contable|"
        "fecha de reconocimiento|date de comptabilisation|date comptabilisation|date comptable",
    ),
    "date": ("fecha",),
    "discovery_date": (
        "fecha de descubrimiento|fecha descubrimiento|fecha de detección|fecha detección|"
        "date de découverte|date découverte|date de détection|date détection",
        "",
    ),
    "occurrence_date": (
        "fecha de ocurrencia|fecha ocurrencia|fecha del evento|fecha de evento|fecha evento|"
        "fecha del siniestro|date de survenance|date survenance|date d'occurrence|"
        "date de l'événement|date événement|date de l'incident|date du sinistre|occurred at|"
        "accident date time|event date time|incident date time",
    ),
    "business_line": (
        "línea de negocio|líneas de negocio|línea de negocio nivel 1|ligne de métier|ligne métier|"
        "ligne d'activité|business line category level 1|business line level 1 code|"
        "business line level 1 name|orx business line|bl level 1|bl1",
        "métier",
        "unidad de negocio",
    ),
    "event_type": (
        "event type category level 1|event category level 1|event type category|orx event type|"
        "event type level 1 code|event type level 1 name|loss event category|tipo de evento|"
        "tipo evento|tipo de evento nivel 1|tipo de evento de pérdida|type d'événement|"
        "type événement|catégorie d'événement|et level 1|el1",
        "categoría de riesgo|tipo de riesgo|catégorie de risque|type de risque|catégorie bâloise",
    ),
    "gross_loss": (
        "pérdida bruta|pérdidas brutas|importe bruto|monto bruto|importe de la pérdida bruta|"
        "monto de pérdida bruta|perte brute|pertes brutes|montant brut|montant de la perte brute|"
        "montant brut de la perte|actual gross loss|gross actual loss",
        "actual loss|actual loss amount|actual amount|actual impact|actual financial impact|"
        "realised loss|realized loss|pérdida|pérdidas|importe|monto|importe de la pérdida|"
        "monto de la pérdida|pérdida real|perte|pertes|montant|montant de la perte|perte réelle|"
        "perte avérée|coût|coste|costo",
    ),
    "net_loss": ("pérdida neta|importe neto|monto neto|perte nette|montant net",),
    "recovery": (
        "recuperación directa|recuperaciones directas|otras recuperaciones|récupération directe|"
        "récupérations directes|autres récupérations|direct recovery amount",
        "recuperación|recuperaciones|importe recuperado|monto recuperado|récupération|"
        "récupérations|montant récupéré|recouvrement|recouvrements",
    ),
    "insurance_recovery": (
        "recuperación por seguro|recuperación por seguros|recuperación de seguros|"
        "recuperaciones por seguros|recuperación seguro|récupération assurance|"
        "récupérations assurance|récupération d'assurance|indemnité d'assurance",
        "indirect recovery|indirect recoveries|indirect recovery amount",
    ),
    "currency": ("moneda|divisa|devise|monnaie",),
    "description": ("descripción|descripción del evento|description de l'événement|libellé",),
}

FIRST_NAMES = {role: [tier.split("|") for tier in tiers] for role, tiers in _NAMES.items()}


def _with_and_without_accents(names: str) -> list[str]:
    bare = "".join(x for x in unicodedata.normalize("NFD", names) if not unicodedata.combining(x))
    return list(filter(None, dict.fromkeys(f"{names}|{bare}".split("|"))))


USUAL_NAMES = {
    role: [
        [*(first or ()), *_with_and_without_accents(later or "")]
        for first, later in zip_longest(tiers, _LATER_NAMES[role])
    ]
    for role, tiers in FIRST_NAMES.items()
}

# Kept with each posting for later use. No figure of the reader depends on them.
RECORD_NAMES = {
    role: names.split("|")
    for role, names in {
        "entity": "entity|legal entity|reporting entity|booking entity|entity name|"
        "legal entity name|entity code|legal entity code|subsidiary|gesellschaft|entidad|entité|"
        "entité juridique|filiale|юридическое лицо|شخصیت حقوقی",
        "root_event": "root event|root event id|root event ref|root id|parent event|"
        "parent event id|parent id|related event ref id|related event id|linked event id|"
        "master event id|grouped loss id|evento raíz|événement parent",
        "credit_boundary": "credit boundary|credit boundary flag|credit boundary event|"
        "credit related|credit related flag|credit risk related|credit risk boundary|"
        "boundary credit|credit risk flag|frontière crédit|frontera de crédito",
    }.items()
}
