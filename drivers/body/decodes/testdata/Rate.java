import decodes.datasource.GoesPMParser;
import decodes.datasource.RawMessage;
import decodes.db.Database;
import decodes.db.Platform;
import decodes.db.TransportMedium;
import decodes.decoder.DecodedMessage;
import decodes.xml.TopLevelParser;
import java.io.File;
import java.lang.management.ManagementFactory;
import java.lang.management.ThreadMXBean;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

// Prints how many messages OpenDCS decodes in a second of its thread's processor
// time, in the best of several rounds. Headers are parsed beforehand.
// Arguments: its edit-db folder, an export of one platform, and a file of messages.
public class Rate {
    static final int HEADER = 37;
    static final int ROUNDS = 10;
    static final long ROUND_NANOSECONDS = 1_500_000_000L;

    public static void main(String[] args) throws Exception {
        TransportMedium medium = load(args[0], args[1]);
        List<RawMessage> messages = read(args[2], medium);
        ThreadMXBean threads = ManagementFactory.getThreadMXBean();
        double best = 0;
        for (int round = 0; round < ROUNDS; round++) {
            long start = threads.getCurrentThreadCpuTime();
            long spent = 0;
            long count = 0;
            while (spent < ROUND_NANOSECONDS) {
                for (RawMessage message : messages) {
                    DecodedMessage decoded = medium.getDecodesScript().decodeMessage(message);
                    decoded.applyScaleAndOffset();
                    decoded.applySensorLimits();
                    if (decoded.getTimeSeries(1).size() == 0) {
                        throw new IllegalStateException("a message gave no value");
                    }
                }
                count += messages.size();
                spent = threads.getCurrentThreadCpuTime() - start;
            }
            best = Math.max(best, count * 1e9 / spent);
        }
        System.out.println(Math.round(best));
    }

    static TransportMedium load(String stock, String export) throws Exception {
        Database database = new Database();
        Database.setDb(database);
        TopLevelParser parser = new TopLevelParser();
        parser.parse(new File(stock, "enum/EnumList.xml"), database.enumList);
        parser.parse(new File(stock, "eu/EngineeringUnitList.xml"), database.engineeringUnitList);
        Platform platform = ((Database) parser.parse(new File(export))).platformList.iterator().next();
        platform.setIsComplete(true);
        platform.prepareForExec();
        TransportMedium medium = platform.transportMedia.get(0);
        medium.prepareForExec();
        return medium;
    }

    static List<RawMessage> read(String path, TransportMedium medium) throws Exception {
        byte[] all = Files.readAllBytes(Path.of(path));
        List<RawMessage> messages = new ArrayList<>();
        for (int at = 0; at < all.length; ) {
            int end = at + HEADER + Integer.parseInt(new String(all, at + HEADER - 5, 5));
            RawMessage message = new RawMessage(Arrays.copyOfRange(all, at, end), end - at);
            new GoesPMParser().parsePerformanceMeasurements(message);
            message.setPlatform(medium.platform);
            message.setTransportMedium(medium);
            message.setTimeStamp(message.getPM(GoesPMParser.MESSAGE_TIME).getDateValue());
            messages.add(message);
            at = end;
        }
        return messages;
    }
}
