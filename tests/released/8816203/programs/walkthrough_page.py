import gridnudge

run = gridnudge.Run("runs/elm-road/compare/top-down")
print(run.elements.nlargest(3, "violation_h")[["element", "highest", "upper", "violation_h"]])
