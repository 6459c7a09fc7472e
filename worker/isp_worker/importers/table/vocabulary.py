"""Lists other words, English and Greek, for tables, values, and the columns that are no field of the contract."""

from isp_worker.importers.spelling.text import folded_set

# They count in a table that has the column, unless another of its columns has that name.
HEADINGS = {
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
    "product": "requirement, direction, Προϊόν, Κατεύθυνση, Υπηρεσία, Εφεδρεία",
    "withdraw": "Απόσυρση, Ανάκληση",
    "event_number": "Αριθμός συμβάντος",
    "can_start": "Δυνατότητα εκκίνησης",
    "sustain_minutes": "Χρόνος διατήρησης",
}
QUANTITY_HEADINGS = ("MW", "quantity", "Ποσότητα", "Ισχύς")
# Headings of columns that hold no data, and are left out in silence.
REMARKS = folded_set("comment, comments, note, notes, remark, remarks, description, total")
REMARKS |= folded_set("Σχόλια, Σχόλιο, Σημειώσεις, Σημείωση, Παρατηρήσεις, Περιγραφή, Σύνολο")
# Headings of columns that only number the rows or steps.
COUNTERS = folded_set("A/A, no, nr, id, index, row, line, step, Unnamed: 0, level_0, Βήμα, Βαθμίδα")
# Words that, as an unknown column's heading or in its cells, say whether a row counts or which way it goes.
DECISIVE = folded_set(
    "status, state, direction, side, sign, valid, enabled, yes, no, true, false, on, off, active, inactive, cancelled,"
    " canceled, withdrawn, deleted, dismissed, rejected, expired, draft, up, down, upward, downward, buy, sell, import,"
    " export, consumption, injection, charge, discharge, charging, discharging, pumping, Κατάσταση, Κατεύθυνση, ναι,"
    " όχι, ενεργή, ενεργό, ανενεργή, άκυρη, άκυρο, ακυρώθηκε, ακυρωμένη, άνω, κάτω, αγορά, πώληση"
)
DASHES = ("-", "--", "–", "—", "−")

# How the name of a sheet or file says which table it holds, beside that table's own name.
TITLES = {
    **{"entities": "μονάδες, οντότητες", "transitions": "μεταβάσεις", "offers": "προσφορ", "schedules": "πρόγραμμα"},
    **{"availabilities": "διαθεσιμότητ", "mandatory": "υποχρεωτικ", "fixed": "σταθερό πρόγραμμα, δοκιμ"},
    **{"corridors": "διάδρομ", "forecasts": "πρόβλεψ", "requirements": "απαιτήσ, εφεδρεί", "statuses": "καταστάσεις"},
    **{"energy_limits": "όρια ενέργειας", "stored_energy_limits": "όρια αποθήκευσης", "constraints": "περιορισμ"},
    **{"market": "ρυθμίσεις αγοράς", "runs": "εκτελέσεις"},
}

_SUBJECTS = {"energy": ("ενέργεια", "ενέργεια εξισορρόπησης"), "pumping": ("άντληση",)}
_SUBJECTS |= {"fcr": ("ΕΔΣ", "FCR"), "afrr": ("αΕΑΣ", "aFRR"), "mfrr": ("χΕΑΣ", "mFRR")}
_DIRECTIONS = {"up": ("άνω", "ανοδική", "προς τα πάνω", "up"), "down": ("κάτω", "καθοδική", "προς τα κάτω", "down")}
# Other words for the values of a column that takes only certain words.
VALUES = {
    f"{subject}_{direction}": [
        text for name in names for word in words for text in (f"{name} {word}", f"{word} {name}")
    ]
    for subject, names in _SUBJECTS.items()
    for direction, words in _DIRECTIONS.items()
}
# A direction alone is one of energy.
VALUES["energy_up"] += _DIRECTIONS["up"]
VALUES["energy_down"] += _DIRECTIONS["down"]
VALUES |= {"thermal": ["θερμική", "θερμικός"], "hydro": ["υδροηλεκτρική", "υδροηλεκτρικός", "ΥΗΣ"], "res": ["ΑΠΕ"]}
VALUES |= {"storage": ["αποθήκευση", "μπαταρία", "battery"], "load": ["φορτίο", "φορτίου"]}
VALUES |= {"losses": ["απώλειες", "απωλειών"]}
VALUES |= {"net_import": ["καθαρές εισαγωγές"], "on": ["σε λειτουργία", "εντός"], "off": ["εκτός λειτουργίας", "εκτός"]}
VALUES |= {"commissioning": ["δοκιμαστική λειτουργία"], "testing": ["δοκιμές", "δοκιμή"]}
