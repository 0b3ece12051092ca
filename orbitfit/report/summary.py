# FORWARD
from orbitfit.report.listing import impact_report as impact_report
from orbitfit.report.listing import summary_header as summary_header
from orbitfit.report.listing import summary_row as summary_row
from orbitfit.report.listing import terminal_id_width as terminal_id_width
from orbitfit.report.listing import totals_report as totals_report
