"""Lists the other words, English and Greek, by which people name tables, columns and values."""

from collections.abc import Iterator

from isp_worker.importers.table.layouts import SERVICES, Layout

_SERVICES = dict(zip(SERVICES, (("ΕΔΣ", "FCR"), ("αΕΑΣ", "aFRR"), ("χΕΑΣ", "mFRR")), strict=True))
_SIDES = {"energy": ("ενέργεια", "ενέργεια εξισορρόπησης"), "pumping": ("άντληση",)}
_DIRECTIONS = {"up": ("άνω", "ανοδική", "προς τα πάνω", "up"), "down": ("κάτω", "καθοδική", "προς τα κάτω", "down")}
_RESERVES = {
    f"{service}_{direction}": f"{names[0]} {words[0]}"
    for service, names in _SERVICES.items()
    for direction, words in _DIRECTIONS.items()
}
_RANGE = {
    "min_mw": "Ελάχιστη ισχύς, Τεχνικό ελάχιστο, Ελάχιστο",
    "max_mw": "Μέγιστη ισχύς, Μέγιστο",
    "ramp_up_mw_per_min": "Ρυθμός ανόδου",
    "ramp_down_mw_per_min": "Ρυθμός καθόδου",
}
_START = {"sync_minutes": "Χρόνος συγχρονισμού", "soak": "Ενδιάμεσο φορτίο", "start_cost_eur": "Κόστος εκκίνησης"}
_COLDER_STARTS = {"warm": "ενδιάμεση", "cold": "ψυχρή"}

# Each column's other headings. They count in a table that has the column, unless another of its columns has that name.
HEADINGS = {
    "day": "date, dispatch_day, delivery_day, Ημερομηνία, Ημέρα, Ημ/νία, Ημερ., Ημέρα κατανομής",
    "entity": "name, unit, plant, Μονάδα, Οντότητα, Όνομα, Σταθμός, Μονάδα παραγωγής, Όνομα μονάδας",
    "period": "MTU, dispatch_period, Περίοδος, Περίοδος κατανομής, Περίοδοι, Διάστημα, Χρονικό διάστημα",
    "first_period": "from_period, start_period, Από περίοδο, Από (περίοδος), Από περ., Περίοδος από, Πρώτη περίοδος,"
    " Αρχική περίοδος, Περίοδος έναρξης",
    "last_period": "to_period, end_period, Έως περίοδο, Έως (περίοδος), Έως περ., Περίοδος έως, Τελευταία περίοδος,"
    " Τελική περίοδος, Περίοδος λήξης",
    "from_period": "Από, Από περίοδο",
    "from": "start, Από, Έναρξη, Αρχή",
    "to": "end, until, Έως, Έως και, Ως, Μέχρι, Μέχρι και, Λήξη, Τέλος, Πέρας",
    "time": "timestamp, datetime, Ώρα, Χρονοσφραγίδα, Χρονοσήμανση, Ημερομηνία και ώρα, Ημερομηνία/Ώρα",
    "from_time": "start_time, starts_at, period_start, Από ώρα, Ώρα από, Ώρα έναρξης",
    "to_time": "end_time, ends_at, period_end, Έως ώρα, Ώρα έως, Ώρα λήξης",
    "timezone": "Ζώνη ώρας",
    "product": "requirement, direction, Προϊόν, Κατεύθυνση, Υπηρεσία, Εφεδρεία",
    "to_mw": "Έως MW",
    "price": "Τιμή προσφοράς",
    "withdraw": "Απόσυρση, Ανάκληση",
    "mode": "configuration, Διάταξη, Τρόπος λειτουργίας",
    "zone": "Ζώνη, Ζώνη προσφορών",
    "kind": "Είδος, Τύπος",
    "reason": "Αιτία, Αιτιολογία, Λόγος",
    "schedule_mw": "scheduled_mw, market_schedule, Πρόγραμμα, Πρόγραμμα αγοράς",
    "scheduled_mw": "Πρόγραμμα, Προγραμματισμένη ισχύς",
    "available_mw": "availability, Διαθεσιμότητα, Διαθ., Διαθέσιμη ισχύς",
    "mandatory_mw": "Υποχρεωτική παραγωγή, Υποχρεωτικά νερά",
    "fixed_mw": "Σταθερό πρόγραμμα",
    "forecast_mw": "forecast, Πρόβλεψη",
    "required": "required_mw, Απαίτηση, Ανάγκη",
    "max_limitation": "max_limitation_mw, Μέγιστος περιορισμός",
    **{"from_zone": "Από ζώνη", "to_zone": "Προς ζώνη", "max_reverse_mw": "Μέγιστη αντίστροφη ισχύς"},
    **{"from_mode": "Από διάταξη", "to_mode": "Προς διάταξη", "cost_eur": "Κόστος"},
    **{"status": "Κατάσταση", "minutes": "Λεπτά, Διάρκεια", "mw": "Ισχύς, Παραγωγή", "on": "Σε λειτουργία"},
    **{"energy_mwh": "Ενέργεια", "stored_mwh": "Αποθηκευμένη ενέργεια", "activations": "Ενεργοποιήσεις"},
    **{"declaration": "Δήλωση", "entities": "Μονάδες, Οντότητες"},
    **{"max_mwh": "Μέγιστη ενέργεια", "min_mwh": "Ελάχιστη ενέργεια"},
    **{"charge_efficiency": "Απόδοση φόρτισης", "discharge_efficiency": "Απόδοση εκφόρτισης"},
    **{"constraint": "Περιορισμός", "at_least": "Τουλάχιστον, Κάτω όριο", "at_most": "Το πολύ, Άνω όριο"},
    **{"category": "Κατηγορία", "fuel": "Καύσιμο", "intermittent": "Διαλείπουσα", "contracted": "Συμβεβλημένη"},
    "provider": "Πάροχος",
    **{"min_up_minutes": "Ελάχιστος χρόνος λειτουργίας", "min_down_minutes": "Ελάχιστος χρόνος κράτησης"},
    **{"max_run_minutes": "Μέγιστος χρόνος λειτουργίας", "max_activations": "Μέγιστες ενεργοποιήσεις"},
    **{"start_max_mw": "Μέγιστη ισχύς εκκίνησης", "stop_max_mw": "Μέγιστη ισχύς κράτησης"},
    **{"can_start": "Δυνατότητα εκκίνησης", "desync": "Αποσυγχρονισμός", "effective_from": "Ισχύει από"},
    "running_cost_eur_per_h": "Κόστος λειτουργίας",
    **_RANGE,
    **{f"agc_{column}": f"{words.split(',')[0]} ΑΡΠ" for column, words in _RANGE.items()},
    **_START,
    **{f"{kind}_{column}": f"{_START[column]} ({word})" for kind, word in _COLDER_STARTS.items() for column in _START},
    **{f"{kind}_after_off_minutes": f"Χρόνος εκτός λειτουργίας ({word})" for kind, word in _COLDER_STARTS.items()},
    **_RESERVES,
    **{f"{product}_max_mw": f"Μέγιστη {words}" for product, words in _RESERVES.items()},
    **{"period_minutes": "Διάρκεια περιόδου", "zones": "Ζώνες", "day_starts_at": "Έναρξη ημέρας"},
    **{"minimum_award": "Ελάχιστη ανάθεση", "surplus_price": "Τιμή πλεονάσματος"},
    **{f"{service}_minutes": f"Χρόνος ενεργοποίησης {_SERVICES[service][0]}" for service in ("afrr", "mfrr")},
    "sustain_minutes": "Χρόνος διατήρησης",
    **{f"{service}_sustain_minutes": f"Χρόνος διατήρησης {names[0]}" for service, names in _SERVICES.items()},
    **{"mip_gap": "Ανοχή βελτιστότητας", "time_limit_s": "Χρονικό όριο", "seed": "Σπόρος"},
}
_QUANTITY = "MW, quantity, Ποσότητα, Ισχύς"
# Headings of columns that hold no data, and are left out in silence.
REMARKS = "comment, comments, note, notes, remark, remarks, description, total"
REMARKS += ", Σχόλια, Σχόλιο, Σημειώσεις, Σημείωση, Παρατηρήσεις, Περιγραφή, Σύνολο"
# Headings of columns that only number the rows or steps.
COUNTERS = "A/A, no, nr, id, index, row, line, step, Βήμα, Βαθμίδα"

# How the name of a sheet or file says which table it holds, beside that table's own name.
TITLES = {
    **{"entities": "μονάδες, οντότητες", "transitions": "μεταβάσεις", "offers": "προσφορ", "schedules": "πρόγραμμα"},
    **{"availabilities": "διαθεσιμότητ", "mandatory": "υποχρεωτικ", "fixed": "σταθερό πρόγραμμα, δοκιμ"},
    **{"corridors": "διάδρομ", "forecasts": "πρόβλεψ", "requirements": "απαιτήσ, εφεδρεί", "statuses": "καταστάσεις"},
    **{"energy_limits": "όρια ενέργειας", "stored_energy_limits": "όρια αποθήκευσης", "constraints": "περιορισμ"},
    **{"market": "ρυθμίσεις αγοράς", "runs": "εκτελέσεις"},
}

# Other words for the values of a column that takes only certain words.
VALUES = {
    **{"thermal": "θερμική, θερμικός", "hydro": "υδροηλεκτρική, υδροηλεκτρικός, ΥΗΣ", "res": "ΑΠΕ"},
    **{"storage": "αποθήκευση, μπαταρία, battery", "load": "φορτίο", "losses": "απώλειες"},
    **{"net_import": "καθαρές εισαγωγές", "commissioning": "δοκιμαστική λειτουργία", "testing": "δοκιμές, δοκιμή"},
    **{"on": "σε λειτουργία, εντός", "off": "εκτός λειτουργίας, εκτός"},
    **{
        f"{subject}_{direction}": ", ".join(
            [f"{name} {word}, {word} {name}" for name in names for word in words] + [*words] * (subject == "energy")
        )
        for subject, names in (_SIDES | _SERVICES).items()
        for direction, words in _DIRECTIONS.items()
    },
}


def other_headings(column: str) -> list[str]:
    """Returns the headings that mean this column in any table that has it."""
    return HEADINGS[column].split(", ") if column in HEADINGS else []


def general_headings(layout: Layout) -> Iterator[tuple[str, str]]:
    """Yields each heading whose meaning depends on the table, such as `MW`, with its column in this table."""
    if layout.name == "offers":
        yield from ((heading, "to_mw") for heading in _QUANTITY.split(", "))
        yield "Τιμή", "price"
    elif layout.value:
        yield from ((heading, layout.value) for heading in f"{_QUANTITY}, value, Τιμή".split(", "))
