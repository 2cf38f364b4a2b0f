// rcp from Java, through JNA. A size_t is a long here, as on every 64-bit system.
import com.sun.jna.Library;
import com.sun.jna.Native;
import com.sun.jna.Pointer;
import com.sun.jna.Structure;
import com.sun.jna.ptr.PointerByReference;
import java.util.Map;

public class Closest {
  public interface Rcp extends Library {
    int OK = 0, STRUCTURE_GENERAL = 0, SHAPE_BOX = 0;
    long NONE = -1;

    String rcp_last_error();
    int rcp_index_build(int structure, double[] coords, long count, long dim, int[] colors, Pointer options, PointerByReference out);
    int rcp_closest_pair(Pointer index, int shape, double[] range, long rangeLen, Pair out);
    void rcp_index_free(Pointer index);
  }

  @Structure.FieldOrder({"first", "second", "distance"})
  public static class Pair extends Structure {
    public long first, second;
    public double distance;
  }

  static final Rcp RCP = Native.load("rcp", Rcp.class, Map.of(Library.OPTION_STRING_ENCODING, "UTF-8"));

  static void check(int status) {
    if (status != Rcp.OK) throw new IllegalStateException(RCP.rcp_last_error());
  }

  static class Index implements AutoCloseable {
    private Pointer handle;

    Index(double... coords) {
      PointerByReference out = new PointerByReference();
      check(RCP.rcp_index_build(Rcp.STRUCTURE_GENERAL, coords, coords.length / 2, 2, null, null, out));
      handle = out.getValue();
    }

    Pair closestPair(double... box) {
      Pair pair = new Pair();
      check(RCP.rcp_closest_pair(handle, Rcp.SHAPE_BOX, box, box.length, pair));
      return pair;
    }

    @Override
    public void close() {
      RCP.rcp_index_free(handle);
      handle = null;
    }
  }

  public static void main(String[] arguments) {
    try (Index index = new Index(0, 0, 3, 4, 9, 9, 9, 8)) {
      Pair pair = index.closestPair(0, 0, 5, 5);
      if (pair.first != Rcp.NONE) System.out.println("points " + pair.first + " and " + pair.second + ", " + pair.distance + " apart");
    }
    try {
      new Index(0, 0, 1, Double.NaN).close();
    } catch (IllegalStateException error) {
      System.out.println("error: " + error.getMessage());
    }
  }
}
