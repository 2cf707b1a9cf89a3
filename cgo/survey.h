/* The scan that fills the filters of bloom.h. */
#pragma once

/* Does a little of a scan, and returns 0 if none is due. */
int kv_survey_step(void);
