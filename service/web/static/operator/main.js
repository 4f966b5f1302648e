// The operator's page. Each module finds its own elements and watches the service's status.

import "./presses.js";
import "./drafts.js";
import "./keys.js";
import "./panels/feedback.js";
import "./panels/protocol.js";
import "./panels/units.js";
import "./panels/visit.js";
import "./views/calibrate.js";
import "./views/history.js";
import "./views/place.js";
import "./views/report.js";
import "./views/setup.js";
import "./views/train.js";
import { showAlerts } from "./alerts.js";
import { startFrames } from "./frames.js";
import { showOrigin } from "./header.js";
import { startWatching } from "./service.js";

startFrames();
startWatching(() => {
  showOrigin(null);
  showAlerts(null);
});
