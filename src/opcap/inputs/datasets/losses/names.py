"""The usual names of a loss file's columns, in English, German, Russian and Persian.

Each column has lists of names, from the most telling to the least. Case, spacing, punctuation and
a unit of money do not matter.
"""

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

USUAL_NAMES = {role: [tier.split("|") for tier in tiers] for role, tiers in _NAMES.items()}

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
